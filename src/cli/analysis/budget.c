#include "cli/analysis/budget.h"

#include <inttypes.h>
#include <stdlib.h>

#include "cli/analysis/change.h"
#include "cli/analysis/findings/coverage.h"
#include "cli/analysis/findings/leaks.h"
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

bool budget_requests_met(const struct budget *budget, const struct view *view)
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

    struct leaks leaks;
    leaks_find(&leaks, view);
    leaks_free(&leaks);
    if (leaks.leaked.bytes > budget->leaked.most)
        return true;
    char *gap = view->handlers.count ? coverage_gap(view, budget->leaked.most) : NULL;
    if (leaks.released)
        console_say("--max-leaked cannot be judged: no scan saw the survivors that release took; "
                    "record with --policy keep");
    else if (gap)
        console_say("--max-leaked cannot be judged: %s", gap);
    else if (leaks.unseen)
        console_say("--max-leaked cannot be judged: a process has had no scan since it began to "
                    "serve %s; give it more work, or let it exit",
                    leaks.unseen->name->raw);
    bool applies = !leaks.released && !gap && !leaks.unseen;
    free(gap);
    return applies;
}

bool budget_leaks_met(const struct budget *budget, const struct view *view)
{
    if (!budget->leaked.set)
        return true;
    struct leaks leaks;
    leaks_find(&leaks, view);
    leaks_free(&leaks);
    uint64_t most = budget->leaked.most;
    if (view->handlers.count == 0)
        console_say("the budget cannot be met: the profile has no finished request");
    else if (leaks.leaked.bytes > most)
        console_say("over budget: %" PRIu64 " bytes leaked; the limit is %" PRIu64,
                    leaks.leaked.bytes, most);
    else if (leaks.unjudged.bytes > most - leaks.leaked.bytes)
        console_say("warning: --max-leaked leaves out %" PRIu64 " bytes that no scan has seen yet",
                    leaks.unjudged.bytes);
    bool met = view->handlers.count && leaks.leaked.bytes <= most;
    char *caveat = met ? coverage_caveat(view) : NULL;
    if (caveat)
        console_say("warning: --max-leaked is met, but %s", caveat);
    free(caveat);
    return met;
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
