#include "cli/analysis/view.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/model/labels.h"
#include "poolscope.h"

static double handler_weight(const void *item)
{
    const struct handler *handler = item;
    return handler_is_outside(handler) ? -1 : (double)handler->total.bytes;
}

static bool is_used(const struct handler *handler)
{
    return handler->requests || handler->stacks.count;
}

static bool is_wanted(const struct view *view, const struct handler *handler)
{
    const char *scope = view->options.scope;
    if (handler_is_outside(handler) && view->options.outside)
        return true;
    if (scope)
        return strcmp(scope, handler->name->raw) == 0 || strcmp(scope, handler->name->shown) == 0;
    return handler_is_outside(handler) ? view->whole_process : is_used(handler);
}

static void add_notes(struct view *view)
{
    const struct profile *profile = view->profile;
    struct list *notes = &view->notes;
    uint32_t flags = 0;
    for (size_t i = 0; i < view->handlers.count; i++)
        flags |= ((const struct handler *)view->handlers.items[i])->flags;

    if (profile->sample)
        list_add(notes, printed("Stacks were sampled every %" PRIu64 " bytes on average: the "
                                "handlers' totals are exact, and the sites' are estimates.",
                                profile->sample));
    if (profile->unfinished)
        list_add(notes, printed("%zu process%s had not reached exit: still running, killed, or "
                                "ended by exec or _exit.",
                                profile->unfinished, profile->unfinished == 1 ? "" : "es"));
    if (profile->truncated)
        list_add(notes, xstrdup("A file was truncated, so handlers and sites may be missing."));
    if (profile->full)
        list_add(notes, xstrdup("A file could not grow, so later stacks and names were folded."));
    if (flags & PROFILE_NAME_OTHERS)
        list_add(notes, printed("Names past the first %d of a process are folded together as "
                                "(other names).",
                                PROFILE_NAMES_MAX));
    if (flags & PROFILE_NAME_CUT)
        list_add(notes, printed("Names longer than %d bytes end in \"...\", and those that begin "
                                "alike are folded together.",
                                POOL_SCOPE_NAME_MAX));
    if (view->whole_process && !profile->truncated)
        list_add(notes, xstrdup("No scope began, so this is the whole process. For a function to "
                                "hook: poolscope suggest -- COMMAND"));
}

void view_open(struct view *view, struct profile *profile, const struct view_options *options)
{
    const struct list *all = &profile->handlers.all;
    *view = (struct view){.profile = profile, .options = *options, .whole_process = true};
    for (size_t i = 0; i < all->count; i++)
        if (!handler_is_outside(all->items[i]) && is_used(all->items[i]))
            view->whole_process = false;

    labels_settle(profile);
    view->label_found = !options->label || labels_choose(profile, options->label);
    for (size_t i = 0; view->label_found && i < all->count; i++) {
        struct handler *handler = all->items[i];
        if (view->whole_process && handler_is_outside(handler))
            handler->name = model_string(profile, "(whole process)");
        if (is_wanted(view, handler))
            list_add(&view->handlers, handler);
    }
    list_rank(&view->handlers, handler_weight);
    add_notes(view);
}

void view_close(struct view *view)
{
    list_free_items(&view->notes);
    list_free(&view->handlers);
}

size_t view_rows(const struct view *view, size_t count, size_t usual)
{
    size_t most = view->options.top ? view->options.top : usual;
    return count < most ? count : most;
}
