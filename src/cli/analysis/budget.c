#include "cli/analysis/budget.h"

#include <inttypes.h>
#include <stdlib.h>

#include "cli/analysis/change.h"
#include "cli/analysis/notes.h"
#include "cli/support/console.h"

/* Growth of exactly the budget must pass, however the division rounds. */
#define ROUNDING 1e-9

static bool limit_met(struct limit limit, enum statistic at, const struct handler *handler,
                      const struct profile_spread *spread, const char *unit)
{
    uint64_t value = spread_statistic(spread, at);
    if (!limit.set || value <= limit.most)
        return true;
    console_say("over budget: %s: %" PRIu64 " %s in one request (%s); the limit is %" PRIu64,
                handler->name->raw, value, unit, statistic_names[at], limit.most);
    return false;
}

static bool requests_met(const struct budget *budget, const struct view *view)
{
    if (!budget->allocs.set && !budget->bytes.set)
        return true;

    bool met = true;
    bool judged = false;
    for (size_t i = 0; i < view->handlers.count; i++) {
        const struct handler *handler = view->handlers.items[i];
        if (handler_is_outside(handler) && !view->whole_process)
            continue;
        judged |= handler->requests > 0;
        met &= limit_met(budget->allocs, budget->at, handler, &handler->allocs, "allocations");
        met &= limit_met(budget->bytes, budget->at, handler, &handler->bytes, "bytes");
    }
    if (!judged)
        console_say("the budget cannot be met: the profile has no finished request");
    return met && judged;
}

static uint64_t leaked_bytes(const struct view *view)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < view->handlers.count; i++) {
        const struct handler *handler = view->handlers.items[i];
        figure_add(&bytes, stacks_fates(&handler->stacks).leaked.bytes);
    }
    return bytes;
}

bool budget_applies(const struct budget *budget, const struct view *view)
{
    if (!budget->leaked.set)
        return true;
    if (!view->profile->scans) {
        char *note = note_on_no_scan(view->profile);
        console_say("--max-leaked cannot be judged: %s", note);
        free(note);
        return false;
    }
    if (leaked_bytes(view) > budget->leaked.most)
        return true;
    for (size_t i = 0; i < view->handlers.count; i++) {
        const struct handler *handler = view->handlers.items[i];
        if (handler->unscanned || (handler->released && handler->survivors.count)) {
            console_say(
                "--max-leaked cannot be judged: no scan saw some of the survivors of %s, %s",
                handler->name->raw,
                handler->unscanned ? "whose process has had none"
                                   : "which release took; record with --policy keep");
            return false;
        }
    }
    return true;
}

static bool leaks_met(struct limit limit, const struct view *view)
{
    if (!limit.set)
        return true;
    uint64_t bytes = leaked_bytes(view);
    if (view->handlers.count == 0)
        console_say("the budget cannot be met: the profile has no finished request");
    else if (bytes > limit.most)
        console_say("over budget: %" PRIu64 " bytes leaked; the limit is %" PRIu64, bytes,
                    limit.most);
    return view->handlers.count && bytes <= limit.most;
}

bool budget_met(const struct budget *budget, const struct view *view)
{
    bool met = requests_met(budget, view);
    return leaks_met(budget->leaked, view) && met;
}

static bool growth_met(double most, const struct change *change, const double values[SIDES],
                       const char *unit)
{
    if (values[AFTER] <= values[BEFORE] * (1 + most / 100 + ROUNDING))
        return true;
    console_say("over budget: %s: %s in one request grew from %.12g to %.12g; the limit is %g%%",
                change->name, unit, values[BEFORE], values[AFTER], most);
    return false;
}

bool budget_growth_met(const struct budget *budget, const struct list *changes)
{
    if (!budget->has_growth)
        return true;

    bool met = true;
    bool judged = false;
    for (size_t i = 0; i < changes->count; i++) {
        const struct change *change = changes->items[i];
        if (change->outside || !change->requests[BEFORE] || !change->requests[AFTER])
            continue;
        judged = true;
        met &= growth_met(budget->growth, change, change->allocs, "allocations");
        met &= growth_met(budget->growth, change, change->bytes, "bytes");
    }
    if (!judged)
        console_say("the budget cannot be met: no handler has requests in both profiles");
    return met && judged;
}
