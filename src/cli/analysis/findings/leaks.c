#include "cli/analysis/findings/leaks.h"

#include <inttypes.h>
#include <stdlib.h>

#include "cli/analysis/findings/coverage.h"
#include "cli/analysis/notes.h"
#include "cli/analysis/survival.h"
#include "cli/analysis/timeline.h"
#include "cli/support/escape.h"
#include "cli/support/layout.h"

enum {
    NOTABLE_ONE_IN = 10
};

/*
 * Requests that ended after the last scan have had no chance to be found leaking. The stacks that
 * leak tell how many those are, by how much of what they left is not yet judged.
 */
static double judged_share(const struct handler *handler)
{
    double judged = 0;
    double unjudged = 0;
    for (size_t i = 0; i < handler->stacks.count; i++) {
        const struct stack *stack = handler->stacks.items[i];
        if (stack->fates.leaked.count) {
            judged += (double)stack->fates.leaked.count + (double)stack->fates.held.count;
            unjudged += (double)stack_unjudged(stack).count;
        }
    }
    return judged > 0 ? judged / (judged + unjudged) : 1;
}

struct leak_rate leak_rate(const struct profile *profile, const struct handler *handler,
                           uint64_t bytes)
{
    double expected = (double)bytes / judged_share(handler);
    double seconds = timeline_seconds(profile, handler);
    return (struct leak_rate){handler_is_outside(handler) ? 0 : per_request(handler, expected),
                              seconds > 0 ? expected / seconds : 0};
}

struct leak_totals {
    double requests, in_requests; /* of the handlers that leak, and the bytes that they do */
    uint64_t older;               /* bytes */
    uint64_t in_pools;            /* leaked bytes that `collect` could free */
};

static void add_handler(struct leaks *leaks, struct leak_totals *totals, const struct view *view,
                        const struct handler *handler)
{
    struct profile_tally unjudged = {0};
    struct fates fates = stacks_fates(&handler->stacks);
    bool seen = fates.leaked.count || fates.held.count;
    for (size_t i = 0; i < handler->stacks.count; i++) {
        const struct stack *stack = handler->stacks.items[i];
        tally_add(&unjudged, stack_unjudged(stack));
        seen |= stack->most_held > 0;
        if (stack->route == PROFILE_ROUTE_POOL)
            figure_add(&totals->in_pools, stack->fates.leaked.bytes);
    }
    tally_add(&leaks->unjudged, unjudged);
    figure_add(&totals->older, handler->older_leaks.bytes);
    leaks->released |= handler->released && handler->survivors.count;
    if (unjudged.count && (handler->unscanned || !seen))
        leaks->unseen = handler;

    if (!fates.leaked.count)
        return;
    tally_add(&leaks->leaked, fates.leaked);
    tally_add(&leaks->collected, fates.collected);
    struct leak_rate rate = leak_rate(view->profile, handler, fates.leaked.bytes);
    leaks->rate.per_second += rate.per_second;
    if (!handler_is_outside(handler)) {
        totals->requests += (double)handler->requests;
        totals->in_requests += rate.per_request * (double)handler->requests;
    }
}

static char *describe_leaked(const struct leaks *leaks, const struct profile *profile)
{
    uint64_t count = whole_count(leaks->leaked);
    char *text =
        printed("Leaked: %s%" PRIu64 " bytes in %" PRIu64 " allocation%s",
                profile->sample ? "about " : "", leaks->leaked.bytes, count, plural(count));
    if (leaks->rate.per_request > 0)
        text = reconcat(text, text, ", ", bytes_text(leaks->rate.per_request).text,
                        " for each request", NULL);
    if (leaks->rate.per_second > 0)
        text =
            reconcat(text, text, ", ", bytes_text(leaks->rate.per_second).text, " a second", NULL);
    return text;
}

/* Frees `reason`. */
static char *with_reason(const char *start, char *reason)
{
    return reconcat(reason, start, reason, ".", NULL);
}

static char *describe(struct leaks *leaks, const struct view *view)
{
    const struct profile *profile = view->profile;
    if (leaks->leaked.count)
        return describe_leaked(leaks, profile);
    if (leaks->released)
        return xstrdup("No scan can tell whether the survivors that release took were leaked. To "
                       "find out, record with --policy keep.");
    char *gap = coverage_gap(view, 0), *caveat = gap ? NULL : coverage_caveat(view);
    leaks->qualified = gap || caveat;
    if (gap)
        return with_reason("The report cannot tell whether the program leaks: ", gap);
    if (caveat)
        return with_reason("No leak was found, but ", caveat);
    if (leaks->unjudged.count)
        return xstrdup("No leaks found so far, but the report cannot tell for all survivors.");
    bool of_requests = !view->whole_process && (profile->window || profile_has_requests(profile));
    return printed("No leaks: %s found nothing %sthat %s lost%s.",
                   profile->scans == 1 ? "a scan" : "the scans", profile->window ? "new " : "",
                   of_requests ? "these requests" : "the program",
                   profile->sample ? ", among the allocations that were sampled" : "");
}

#define OUTSIDE_POOLS                                                                          \
    "were made outside the pools (by libc for itself, under --skip or a pause, or before the " \
    "first scope), so no policy can end their leak: they need a free."

/* What `collect` has done, or why it has not. */
static char *tell_of_collect(const struct leaks *leaks, const char *obstacle)
{
    char *text = leaks->collected.count
                     ? printed("The collect policy has freed %" PRIu64 " of these bytes.",
                               leaks->collected.bytes)
                     : xstrdup("Nothing points to them, and the collect policy has freed none.");
    if (obstacle && leaks->collected.bytes < leaks->leaked.bytes)
        return reconcat(text, text, " It is held back: ", obstacle, ".", NULL);
    if (!leaks->collected.count)
        return reconcat(text, text,
                        " It frees leaks only as requests go on, once they have "
                        "built up and two scans agree.",
                        NULL);
    return text;
}

/* `collect` is advised only where it is not known to fail. */
static char *advise(const struct leaks *leaks, const struct leak_totals *totals,
                    const struct view *view, const char *obstacle)
{
    if (!totals->in_pools && !view->whole_process)
        return xstrdup("Nothing points to them. They " OUTSIDE_POOLS);
    if (leaks->collected.count ||
        (!view->whole_process && profile_has_option(view->profile, PROFILE_COLLECTS)))
        return tell_of_collect(leaks, obstacle);
    if (obstacle)
        return printed("Nothing points to them. Free them, or restart the process now and then: no "
                       "policy can end this leak, because %s.",
                       obstacle);
    if (profile_has_option(view->profile, PROFILE_ATTACHED))
        return xstrdup("Nothing points to them. To end the leak with no restart, use `poolscope "
                       "attach --policy collect`. Try that on your tests first, with --check.");
    if (view->whole_process || profile_has_option(view->profile, PROFILE_AUTOMATIC))
        return xstrdup("Nothing points to them. To end the leak without changing the program, run "
                       "with --auto --policy collect. Try that on your tests first, with --check.");
    if (profile_has_option(view->profile, PROFILE_HOOKED))
        return xstrdup("Nothing points to them. To end the leak without changing the program, run "
                       "with --policy collect. Try that on your tests first, with --check.");
    return xstrdup("Nothing points to them. Free them, or end the leak with --policy collect "
                   "(POOL_SCOPE_COLLECT). Try that on your tests first, with --check.");
}

static void add_advice(struct leaks *leaks, const struct leak_totals *totals,
                       const struct view *view)
{
    const char *note = note_find(view->profile, PROFILE_NOTE_NO_COLLECT, "");
    /* The scan at exit needs no stop, so it may be the only one that ran. */
    if (!note && !leaks->collected.count && view->profile->scans <= view->profile->processes)
        note = note_find(view->profile, PROFILE_NOTE_NO_SCAN, "");
    char *obstacle = note ? escape_text(note, ESCAPE_CONTROLS) : NULL;
    list_add(&leaks->advice, advise(leaks, totals, view, obstacle));
    free(obstacle);
    uint64_t elsewhere = figure_less(leaks->leaked.bytes, totals->in_pools);
    if (totals->in_pools && elsewhere > leaks->leaked.bytes / NOTABLE_ONE_IN)
        list_add(&leaks->advice, printed("%" PRIu64 " of these bytes " OUTSIDE_POOLS, elsewhere));
}

static void mention_unjudged(struct leaks *leaks)
{
    uint64_t count = whole_count(leaks->unjudged);
    if (count && leaks->unjudged.bytes >= leaks->leaked.bytes)
        list_add(&leaks->advice,
                 printed("No scan has seen %" PRIu64 " live allocation%s (%" PRIu64 " bytes) yet. "
                         "Scans run now and then as requests end, and at exit.",
                         count, plural(count), leaks->unjudged.bytes));
}

static void mention_outside(struct leaks *leaks, const struct view *view)
{
    const struct view_options *options = &view->options;
    if (view->whole_process || options->outside || options->scope || options->label)
        return;
    for (size_t i = 0; i < view->profile->handlers.all.count; i++) {
        const struct handler *handler = view->profile->handlers.all.items[i];
        uint64_t bytes = stacks_fates(&handler->stacks).leaked.bytes;
        if (handler_is_outside(handler) && bytes)
            list_add(&leaks->advice,
                     printed("Before the first request, %" PRIu64 " bytes were leaked: --outside "
                             "shows them.",
                             bytes));
    }
}

void leaks_find(struct leaks *leaks, const struct view *view)
{
    struct leak_totals totals = {0};
    *leaks = (struct leaks){0};
    if (!view->profile->scans || view->handlers.count == 0)
        return;
    for (size_t i = 0; i < view->handlers.count; i++)
        add_handler(leaks, &totals, view, view->handlers.items[i]);
    if (totals.requests > 0)
        leaks->rate.per_request = totals.in_requests / totals.requests;

    leaks->headline = describe(leaks, view);
    if (leaks->leaked.count)
        add_advice(leaks, &totals, view);
    if (totals.older)
        list_add(&leaks->advice, printed("Scans in this time also found %" PRIu64
                                         " bytes that earlier requests had lost.",
                                         totals.older));
    mention_unjudged(leaks);
    mention_outside(leaks, view);
}

bool leaks_are_ruled_out(const struct leaks *leaks)
{
    return leaks->headline && !leaks->leaked.count && !leaks->unjudged.count && !leaks->released &&
           !leaks->qualified;
}

void leaks_free(struct leaks *leaks)
{
    free(leaks->headline);
    list_free_items(&leaks->advice);
}
