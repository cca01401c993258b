#include "cli/analysis/view.h"

#include <string.h>

#include "cli/analysis/notes.h"
#include "cli/analysis/timeline.h"
#include "cli/model/labels.h"

static double handler_weight(const void *item)
{
    const struct handler *handler = item;
    if (handler_serves(handler))
        return (double)handler->total.bytes;
    return handler_is_background(handler) ? -1 : handler_is_start_up(handler) ? -2 : -3;
}

static bool is_used(const struct handler *handler)
{
    return handler->requests || handler->stacks.count || handler->mappings.count ||
           handler->open.count;
}

static bool is_wanted(const struct view *view, const struct handler *handler)
{
    const char *scope = view->options.scope;
    if (handler->narrowed && handler->labels.count + handler->open.count == 0)
        return false;
    if (handler_is_outside(handler) && view->options.outside)
        return true;
    if (scope)
        return strcmp(scope, handler->name->raw) == 0 || strcmp(scope, handler->name->shown) == 0;
    return handler_is_outside(handler) ? view->whole_process : is_used(handler);
}

void view_open(struct view *view, struct profile *profile, const struct view_options *options)
{
    const struct list *all = &profile->handlers.all;
    *view = (struct view){.profile = profile,
                          .options = *options,
                          .whole_process = true,
                          .began = profile->began,
                          .window = profile->window};
    for (size_t i = 0; i < all->count; i++) {
        struct handler *handler = all->items[i];
        handler->most_surviving = timeline_most_surviving(profile, handler);
        handler->settled = timeline_has_settled(profile, handler);
        if (!handler_is_outside(handler) && (is_used(handler) || profile->window))
            view->whole_process = false;
    }

    labels_settle(profile);
    const char *label = options->label;
    view->label_found =
        !label ||
        labels_choose(profile, label, options->label_exact || labels_have(profile, label));
    for (size_t i = 0; view->label_found && i < all->count; i++) {
        struct handler *handler = all->items[i];
        if (view->whole_process && handler_is_outside(handler))
            handler->name = model_string(profile, "(whole process)");
        if (is_wanted(view, handler))
            list_add(&view->handlers, handler);
    }
    list_rank(&view->handlers, handler_weight);
    notes_add(view);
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
