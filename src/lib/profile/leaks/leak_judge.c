/* Once marking is over: finds what is newly lost, and the owner with which it was lost. */
#include "pool/arena/arena.h"
#include "profile/leaks/leak_findings.h"
#include "scan/mark/objects.h"
#include "scan/mark/sort.h"
#include "scan/roots/pages.h"

/* A trace that no earlier scan has found unreachable. */
struct lost_trace {
    uintptr_t order; /* its stack's number, or 0 once it is known that nothing lost points to it */
    const struct trace *trace;
};

bool leak_scan_is_last;

static struct scratch lost_table, taken_table;
static size_t lost_count, taken_count;

#define LOST_END ((struct lost_trace *)lost_table.memory + lost_count)

static uintptr_t start_of(const struct trace *trace)
{
    return (uintptr_t)trace_allocation(trace);
}

static void add_change(const struct trace *trace, const struct stack_entry *owner)
{
    struct leak_findings *findings = leak_pass.findings;
    if (findings->change_count < findings->change_room)
        leak_changes(findings)[findings->change_count++] = (struct leak_change){
            trace_allocation(trace), owner && owner != trace->stack ? owner->number : 0,
            !trace->unreachable};
}

static void sort_trace(struct trace *trace, void *unused)
{
    (void)unused;
    if (!leak_entry_of(trace) || objects_is_pending(start_of(trace)) == trace->unreachable)
        return;
    if (trace->unreachable)
        add_change(trace, NULL);
    else if (scratch_grow(&lost_table, (lost_count + 1) * sizeof(struct lost_trace)))
        ((struct lost_trace *)lost_table.memory)[lost_count++] =
            (struct lost_trace){trace->stack->number, trace};
    else
        mark_fail();
}

/* ---- A heap that the program drops as it exits ---- */

static bool was_held_by_dropped_mapping(const struct trace *trace)
{
    uintptr_t place = leak_mapping_of(trace->stack);
    return place && pages_first_used((struct range){place, place + 1}) != place;
}

/* One bit for the module that called the allocator. Far modules share a bit. */
static uint64_t caller_of(const struct stack_entry *stack)
{
    const struct profile_stack *record = stack->record;
    return UINT64_C(1) << (record->depth ? profile_frame_module(record->frames[0]) % 64 : 0);
}

/* The modules whose allocations the program does free. LuaJIT frees none that its FFI makes. */
static uint64_t callers_that_free(const struct leak_findings *findings)
{
    uint64_t callers = 0;
    for (size_t i = 0; i < findings->stack_count; i++) {
        const struct stack_entry *stack = findings->stacks[i].stack;
        if (stack && (stack->record->freed.count || stack->record->later.count))
            callers |= caller_of(stack);
    }
    return callers;
}

/*
 * A runtime with a collector may unmap its objects as it ends, and not free what they pointed to.
 * That is no leak of the requests'. So what that runtime has allocated counts as held, unless its
 * stack has leaked before and was not seen to be held from there.
 */
static bool spare_dropped_heap(void)
{
    uint64_t runtimes = 0;
    for (const struct lost_trace *lost = lost_table.memory; lost < LOST_END; lost++)
        if (!(runtimes & caller_of(lost->trace->stack)) && was_held_by_dropped_mapping(lost->trace))
            runtimes |= caller_of(lost->trace->stack);
    runtimes &= callers_that_free(leak_pass.findings);
    for (const struct lost_trace *lost = lost_table.memory; lost < LOST_END; lost++) {
        const struct profile_reach *reach = lost->trace->stack->reach;
        bool has_leaked = reach && reach->unreachable.count;
        if (runtimes & caller_of(lost->trace->stack) &&
            (!has_leaked || was_held_by_dropped_mapping(lost->trace)))
            mark_root_value(start_of(lost->trace), 0);
    }
    return runtimes != 0;
}

/* ---- Trial markings, which are undone ---- */

static void note_taken(struct range object, struct trail *trail)
{
    (void)trail;
    if (scratch_grow(&taken_table, (taken_count + 1) * sizeof object))
        ((struct range *)taken_table.memory)[taken_count++] = object;
    else
        mark_fail();
}

static void put_all_back(void)
{
    for (; taken_count; taken_count--)
        objects_put_back(((struct range *)taken_table.memory)[taken_count - 1]);
}

/* `collect` cannot free a leak that was made outside its scopes, nor what that points to. */
static bool are_held_by_outside_leaks(void)
{
    size_t pooled = 0, held = 0;
    for (struct lost_trace *lost = lost_table.memory; lost < LOST_END; lost++)
        if (lost->trace->route == PROFILE_ROUTE_POOL && !arena_holds(trace_allocation(lost->trace)))
            note_taken(objects_take(start_of(lost->trace)), NULL);
    roots_mark_lost();
    for (struct lost_trace *lost = lost_table.memory; lost < LOST_END; lost++) {
        if (!arena_holds(trace_allocation(lost->trace)))
            continue;
        pooled += lost->trace->size;
        held += objects_is_pending(start_of(lost->trace)) ? 0 : lost->trace->size;
    }
    put_all_back();
    return held >= 64 * KIB && held > pooled / 2;
}

static void find_tops(void)
{
    for (struct lost_trace *lost = lost_table.memory; lost < LOST_END; lost++)
        if (objects_is_pending(start_of(lost->trace)))
            mark_contents(
                (struct range){start_of(lost->trace), start_of(lost->trace) + lost->trace->size},
                NULL);
    for (struct lost_trace *lost = lost_table.memory; lost < LOST_END; lost++)
        if (objects_is_pending(start_of(lost->trace)))
            lost->order = 0;
    put_all_back();
}

/* ---- Owners ---- */

static void note_owned(struct range object, struct trail *trail)
{
    const struct trace *trace = trace_find((const void *)object.start);
    if (leak_entry_of(trace) && !trace->unreachable)
        add_change(trace, trail->notes[0]);
}

static void claim(const struct trace *owner)
{
    struct range object = objects_take(start_of(owner));
    if (!object.end)
        return;
    add_change(owner, NULL);
    mark_contents(object, owner->stack);
}

static void drop_reached(void)
{
    size_t kept = 0;
    for (struct lost_trace *lost = lost_table.memory; lost < LOST_END; lost++)
        if (objects_is_pending(start_of(lost->trace)))
            ((struct lost_trace *)lost_table.memory)[kept++] = *lost;
    lost_count = kept;
}

static void find_owners(struct leak_findings *findings)
{
    mark_visit(note_taken);
    findings->held_by_outside = are_held_by_outside_leaks();
    find_tops();
    mark_visit(note_owned);
    for (struct lost_trace *lost = lost_table.memory; lost < LOST_END; lost++)
        if (lost->order == 0)
            claim(lost->trace);
    /* The rest are cycles. A document's node is made before its parts, and so is its stack. */
    drop_reached();
    sort_by_first_word(lost_table.memory, lost_count, sizeof(struct lost_trace));
    for (struct lost_trace *lost = lost_table.memory; lost < LOST_END; lost++)
        claim(lost->trace);
}

void leak_judge(void)
{
    struct leak_findings *findings = leak_pass.findings;
    trace_each(sort_trace, NULL);
    findings->dropped_heap = leak_scan_is_last && spare_dropped_heap();
    drop_reached();
    if (lost_count)
        find_owners(findings);
    lost_count = 0;
    scratch_unmap(&lost_table);
    scratch_unmap(&taken_table);
}
