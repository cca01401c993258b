#include "profile/request/fate.h"

#include "pool/arena/arena.h"
#include "profile/file/store.h"
#include "profile/memory/resident.h"
#include "profile/sampler.h"

/* Adds to a tally that stacks and label stacks both have. */
#define COUNT(trace, tally, weight)                                    \
    do {                                                               \
        store_tally(&(trace)->stack->record->tally, weight);           \
        if ((trace)->label_stack)                                      \
            store_tally(&(trace)->label_stack->record->tally, weight); \
    } while (0)

/* A fall wraps around. */
static void count_survivors(const struct trace *trace, uint64_t change)
{
    store_count(&trace->stack->name->survivors, change);
    if (!arena_holds(trace_allocation(trace)))
        resident_count_heap(change);
}

void fate_made(const struct trace *trace)
{
    if (!trace->stack)
        return;
    struct profile_tally weight = sampler_weight(trace->size);
    COUNT(trace, made, weight);
    if (!trace->scoped) {
        struct handler_entry *name = trace->stack->name;
        count_survivors(trace, weight.bytes);
        store_raise(&name->record->peak_live, store_get(&name->survivors));
    }
}

void fate_freed(struct trace *trace, bool in_time)
{
    if (!trace->stack)
        return;
    struct profile_tally weight = sampler_weight(trace->size);
    if (trace->unreachable)
        fate_set_unreachable(trace, false);
    if (in_time)
        COUNT(trace, freed, weight);
    else
        COUNT(trace, later, weight);
    if (!in_time || !trace->scoped)
        count_survivors(trace, -weight.bytes);
}

/* A request counts as one leaver however many survivors it has. */
static void count_leaver(uint64_t *leavers, uint64_t *last, uint64_t ending)
{
    store_count(leavers, *last != ending);
    *last = ending;
}

void fate_outlived(const struct trace *trace, bool reclaimed, uint64_t ending)
{
    if (!trace->stack)
        return;
    struct profile_tally weight = sampler_weight(trace->size);
    if (reclaimed)
        COUNT(trace, reclaimed, weight);
    else
        count_survivors(trace, weight.bytes);
    if (trace->route == PROFILE_ROUTE_EXPLICIT)
        return;
    COUNT(trace, survived, weight);
    count_leaver(&trace->stack->record->leavers, &trace->stack->record->last_leaver, ending);
    if (trace->label_stack)
        count_leaver(&trace->label_stack->record->leavers, &trace->label_stack->last_leaver,
                     ending);
}

void fate_set_unreachable(struct trace *trace, bool unreachable)
{
    if (!trace->stack || trace->unreachable == unreachable || !stack_reach(trace->stack))
        return;
    struct profile_tally change = sampler_weight(trace->size);
    if (!unreachable)
        change = (struct profile_tally){-change.count, -change.bytes};
    trace->unreachable = unreachable;
    store_tally(&trace->stack->reach->unreachable, change);
    if (trace->label_stack)
        store_tally(&trace->label_stack->record->unreachable, change);
    store_count(&trace->stack->name->leaked, change.bytes);
}

static void count_collected(struct trace *trace)
{
    struct profile_tally weight = sampler_weight(trace->size);
    fate_set_unreachable(trace, true);
    count_survivors(trace, -weight.bytes);
    if (trace->unreachable)
        store_tally(&trace->stack->reach->collected, weight);
    if (trace->unreachable && trace->label_stack)
        store_tally(&trace->label_stack->record->collected, weight);
}

void fate_collect(struct trace *trace)
{
    if (trace->stack)
        count_collected(trace);
    trace_delete(trace);
}
