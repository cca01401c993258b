/* These run among stopped threads or in a snapshot, so they take no lock and record nothing. */
#include "module/module.h"
#include "pool/arena/arena.h"
#include "profile/leaks/leak_findings.h"
#include "profile/sampler.h"
#include "scan/mark/objects.h"
#include "scan/roots/stacks.h"

/* A trail's notes: the stack of its last traced allocation, and the last different one before. */
enum {
    NEAREST,
    HOLDER
};

static size_t stack_room, change_room;

static struct {
    uintptr_t root;
    enum profile_holder_kind kind;
} last;

static size_t findings_size(void)
{
    stack_room = (size_t)stack_count() + 1;
    change_room = trace_count();
    return sizeof(struct leak_findings) + stack_room * sizeof(struct leak_stack) +
           change_room * sizeof(struct leak_change);
}

struct leak_stack *leak_entry_of(const struct trace *trace)
{
    struct leak_findings *findings = leak_pass.findings;
    if (!trace || !trace->stack || trace->request || trace->stack->number >= stack_room)
        return NULL;
    struct leak_stack *entry = &findings->stacks[trace->stack->number];
    entry->stack = trace->stack;
    return entry;
}

/* On a heap that could not be walked, a trace is all that tells of an allocation. */
static void add_if_unknown(struct trace *trace, void *unused)
{
    (void)unused;
    uintptr_t start = (uintptr_t)trace_allocation(trace);
    if (trace->pooled || start % GRANULE || objects_is_covered(start))
        return;
    objects_add(start, trace->size);
    objects_cover(start, trace->size);
}

static void add_objects(void)
{
    struct leak_findings *findings = leak_pass.findings;
    findings->stack_count = stack_room;
    findings->change_room = change_room;
    last.kind = 0;
    trace_each(add_if_unknown, NULL);
}

static enum profile_holder_kind kind_of_root(uintptr_t root)
{
    module in;
    if (!last.kind || root != last.root) {
        last.root = root;
        last.kind = module_at(root, &in) ? PROFILE_HELD_BY_GLOBAL
                    : stacks_hold(root)  ? PROFILE_HELD_BY_THREAD
                                         : PROFILE_HELD_BY_OTHER;
    }
    return last.kind;
}

static struct leak_holder *holder_for(struct leak_stack *entry, const struct trail *trail)
{
    const struct stack_entry *other = trail->notes[HOLDER];
    for (size_t i = PROFILE_HELD_BY_OTHER + 1; other && i < LEAK_HOLDERS; i++) {
        struct leak_holder *holder = &entry->holders[i];
        if (!holder->kind)
            *holder = (struct leak_holder){.kind = PROFILE_HELD_BY_STACK, .which = other->number};
        if (holder->which == other->number)
            return holder;
    }
    enum profile_holder_kind kind = kind_of_root(trail->root);
    struct leak_holder *holder = &entry->holders[kind];
    holder->kind = kind;
    /* Of many globals, or an array's many elements, this picks one from the bulk of them. */
    if (kind == PROFILE_HELD_BY_GLOBAL && is_power_of_two(holder->allocations + 1))
        holder->which = trail->root;
    return holder;
}

static void add(struct profile_tally *tally, struct profile_tally amount)
{
    tally->count += amount.count;
    tally->bytes += amount.bytes;
}

static void on_reached(struct range object, struct trail *trail)
{
    const struct trace *trace = trace_find((const void *)object.start);
    struct leak_stack *entry = leak_entry_of(trace);
    if (!entry)
        return;
    /* The links of a list are held by what holds its head. */
    if (trail->notes[NEAREST] != trace->stack) {
        trail->notes[HOLDER] = trail->notes[NEAREST];
        trail->notes[NEAREST] = trace->stack;
    }
    struct profile_tally weight = sampler_weight(trace->size);
    struct leak_holder *holder = holder_for(entry, trail);
    if (!entry->mapping && !arena_holds((const void *)trail->root) &&
        kind_of_root(trail->root) == PROFILE_HELD_BY_OTHER)
        entry->mapping = trail->root;
    holder->allocations++;
    add(&holder->held, weight);
    add(&entry->held, weight);
}

static bool is_traced(const void *allocation)
{
    return trace_find(allocation) != NULL;
}

static const struct pass_purpose purpose = {.locks = trace_locks,
                                            .findings_size = findings_size,
                                            .add_objects = add_objects,
                                            .reached = on_reached,
                                            .is_young = is_traced,
                                            .judge = leak_judge};

struct scan_pass leak_pass = {.purpose = &purpose};
