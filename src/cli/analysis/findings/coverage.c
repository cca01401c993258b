#include "cli/analysis/findings/coverage.h"

#include <stdlib.h>

#include "cli/analysis/findings/account.h"
#include "cli/analysis/notes.h"
#include "cli/analysis/survival.h"
#include "cli/support/escape.h"
#include "cli/support/layout.h"

/* What the handlers of a view have together. */
struct seen {
    uint64_t allocs, survivor_bytes;
    uint64_t sampled_survivors, unjudged_bytes;
};

static struct seen add_up(const struct view *view)
{
    struct seen seen = {0};
    for (size_t i = 0; i < view->handlers.count; i++) {
        const struct handler *handler = view->handlers.items[i];
        figure_add(&seen.allocs, handler->total.count);
        figure_add(&seen.survivor_bytes, handler->survivors.bytes);
        for (size_t j = 0; j < handler->stacks.count; j++) {
            const struct stack *stack = handler->stacks.items[j];
            figure_add(&seen.sampled_survivors, stack->fates.survived.count);
            figure_add(&seen.unjudged_bytes, stack_unjudged(stack).bytes);
        }
    }
    return seen;
}

static uint64_t bytes_in_scopes(const struct profile *profile)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < profile->handlers.all.count; i++) {
        const struct handler *handler = profile->handlers.all.items[i];
        figure_add(&bytes, handler_is_outside(handler) ? 0 : handler->total.bytes);
    }
    return bytes;
}

/* Whoever names a handler or a label asks about those requests, and not about the process. */
static bool is_of_whole_run(const struct view *view)
{
    return !view->options.scope && !view->options.label;
}

/* Work in the background shows that the program is past its start. */
static bool awaits_requests(const struct view *view)
{
    const struct profile *profile = view->profile;
    for (size_t i = 0; i < profile->handlers.all.count; i++)
        if (handler_is_background(profile->handlers.all.items[i]))
            return false;
    return profile->live && !profile->window && !profile_has_requests(profile);
}

bool coverage_is_early(const struct view *view)
{
    return awaits_requests(view) &&
           (!view->whole_process || profile_has_option(view->profile, PROFILE_HOOKED));
}

static char *describe_between(const struct profile *profile)
{
    return printed("%s was allocated between requests, where nothing is recorded, and %s in them%s",
                   bytes_text((double)profile->between).text,
                   bytes_text((double)bytes_in_scopes(profile)).text,
                   profile_has_option(profile, PROFILE_HOOKED)
                       ? "; record with --auto, or find another hook with poolscope suggest"
                       : "");
}

static char *gap_in_scopes(const struct view *view, const struct seen *seen, uint64_t allowed)
{
    const struct profile *profile = view->profile;
    if (coverage_is_early(view))
        return xstrdup("no request has ended yet");
    if (!is_of_whole_run(view))
        return NULL;
    if (profile->between > allowed && profile->between > bytes_in_scopes(profile) &&
        (!seen->allocs || profile_has_option(profile, PROFILE_HOOKED)))
        return describe_between(profile);
    if (!seen->allocs && !profile->window)
        return xstrdup("no allocation was seen; if the program allocates, it does so outside these "
                       "scopes, or not through malloc");
    return NULL;
}

static char *gap_in_scans(const struct view *view, const struct seen *seen, uint64_t allowed)
{
    const struct profile *profile = view->profile;
    const char *hidden = note_find(profile, PROFILE_NOTE_HIDDEN, "");
    const char *failure = note_find(profile, PROFILE_NOTE_NO_SCAN, "");
    if (hidden)
        return xstrdup(hidden);
    if (failure && seen->unjudged_bytes > allowed)
        return printed("no scan has seen %s of survivors, and some scans could not run: %s",
                       bytes_text((double)seen->unjudged_bytes).text, failure);
    if (profile->sample && !seen->sampled_survivors && seen->survivor_bytes > allowed)
        return printed("none of the %s that outlived a request was sampled; record with a smaller "
                       "--sample, or none",
                       bytes_text((double)seen->survivor_bytes).text);
    return NULL;
}

static char *gap_in_run(const struct view *view, uint64_t allowed)
{
    const struct profile *profile = view->profile;
    if (profile->absent || profile->truncated)
        return xstrdup("some process's figures are missing");
    struct account account;
    account_draw_up(&account, profile);
    uint64_t unexplained = account.parts[ACCOUNT_UNEXPLAINED];
    if (is_of_whole_run(view) && account_is_notable(&account, ACCOUNT_UNEXPLAINED) &&
        unexplained > allowed && profile->between > unexplained / 2)
        return printed("%s of the growth in resident memory is not explained, and may have leaked "
                       "between requests, where nothing is recorded",
                       bytes_text((double)unexplained).text);
    return NULL;
}

static char *printable(char *text)
{
    char *shown = text ? escape_text(text, ESCAPE_CONTROLS) : NULL;
    free(text);
    return shown;
}

char *coverage_gap(const struct view *view, uint64_t allowed)
{
    struct seen seen = add_up(view);
    char *gap = gap_in_scopes(view, &seen, allowed);
    gap = gap ? gap : gap_in_scans(view, &seen, allowed);
    return printable(gap ? gap : gap_in_run(view, allowed));
}

char *coverage_caveat(const struct view *view)
{
    const struct profile *profile = view->profile;
    for (size_t i = 0; i < profile->modules.all.count; i++) {
        const struct module *module = profile->modules.all.items[i];
        const char *setting = note_missing_switch(profile, module);
        if (setting)
            return printed(
                "%s keeps objects in arenas of its own, where scans cannot judge them or "
                "what they point to; record with %s",
                module->name->shown, setting);
    }
    if (awaits_requests(view))
        return xstrdup("no request has ended yet");
    struct account account;
    account_draw_up(&account, profile);
    if (!is_of_whole_run(view))
        return NULL;
    if (account_is_notable(&account, ACCOUNT_MAPPED) &&
        account.files < account.parts[ACCOUNT_MAPPED] / 2)
        return xstrdup("scans cannot judge the memory that the program maps itself");
    if (account_is_notable(&account, ACCOUNT_UNEXPLAINED))
        return xstrdup("much of the growth in resident memory is not explained");
    return NULL;
}
