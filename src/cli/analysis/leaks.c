#include "cli/analysis/leaks.h"

#include <inttypes.h>
#include <stdlib.h>

#include "cli/analysis/timeline.h"
#include "cli/support/layout.h"

/* Requests that ended after the last scan have had no chance to be found leaking. */
static uint64_t judged_requests(const struct handler *handler)
{
    if (handler_is_outside(handler))
        return 0;
    return handler->scanned ? handler->scanned : handler->requests;
}

struct leak_rate leak_rate(const struct profile *profile, const struct handler *handler,
                           uint64_t bytes)
{
    uint64_t requests = judged_requests(handler);
    double seconds = timeline_seconds(profile, handler);
    return (struct leak_rate){requests ? (double)bytes / (double)requests : 0,
                              seconds > 0 ? (double)bytes / seconds : 0};
}

struct survey {
    uint64_t requests, in_requests; /* of the handlers that leak, and their leaked bytes */
    uint64_t in_pools;              /* leaked bytes that `collect` could free */
    bool released;
};

static void survey_handler(struct leaks *leaks, struct survey *survey, const struct view *view,
                           const struct handler *handler)
{
    struct fates fates = stacks_fates(&handler->stacks);
    survey->released |= handler->released && handler->survivors.count;
    if (!fates.leaked.count)
        return;
    tally_add(&leaks->leaked, fates.leaked);
    tally_add(&leaks->collected, fates.collected);
    leaks->rate.per_second += leak_rate(view->profile, handler, fates.leaked.bytes).per_second;
    if (handler_is_outside(handler))
        return;

    figure_add(&survey->requests, judged_requests(handler));
    figure_add(&survey->in_requests, fates.leaked.bytes);
    for (size_t i = 0; i < handler->stacks.count; i++) {
        const struct stack *stack = handler->stacks.items[i];
        if (stack->route == PROFILE_ROUTE_POOL)
            figure_add(&survey->in_pools, stack->fates.leaked.bytes);
    }
}

static char *describe(const struct leaks *leaks, const struct profile *profile)
{
    uint64_t count = whole_count(leaks->leaked);
    if (!leaks->leaked.count)
        return printed("No leaks: %s found nothing %sthat the program has lost.",
                       profile->scans == 1 ? "a scan" : "the scans", profile->window ? "new " : "");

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

static char *advise(const struct leaks *leaks, const struct survey *survey, const struct view *view)
{
    if (leaks->collected.count)
        return printed("The collect policy has freed %" PRIu64 " of these bytes.",
                       leaks->collected.bytes);
    if (view->whole_process)
        return xstrdup("Nothing points to them. To end the leak without changing the program, find "
                       "a hook with poolscope suggest, and run with that and --policy collect.");
    if (!survey->in_pools)
        return xstrdup("Nothing points to them. They were made outside the pools, so no policy can "
                       "end this leak: they need a free.");
    if (profile_has_option(view->profile, PROFILE_HOOKED))
        return xstrdup("Nothing points to them. To end the leak without changing the program, run "
                       "with --policy collect. Try that on your tests first, with --check.");
    return xstrdup("Nothing points to them. Free them, or end the leak with --policy collect "
                   "(POOL_SCOPE_COLLECT). Try that on your tests first, with --check.");
}

void leaks_find(struct leaks *leaks, const struct view *view)
{
    struct survey survey = {0};
    *leaks = (struct leaks){0};
    if (!view->profile->scans)
        return;
    for (size_t i = 0; i < view->handlers.count; i++)
        survey_handler(leaks, &survey, view, view->handlers.items[i]);
    if (survey.requests)
        leaks->rate.per_request = (double)survey.in_requests / (double)survey.requests;

    if (leaks->leaked.count)
        list_add(&leaks->advice, advise(leaks, &survey, view));
    if (survey.released && !leaks->leaked.count)
        leaks->headline = xstrdup("No scan can tell whether the survivors that release took were "
                                  "leaked. To find out, record with --policy keep.");
    else
        leaks->headline = describe(leaks, view->profile);
}

void leaks_free(struct leaks *leaks)
{
    free(leaks->headline);
    list_free_items(&leaks->advice);
}
