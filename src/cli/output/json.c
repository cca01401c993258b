/* The json format: all that the profile holds. docs/profile-format.md lists the fields. */
#include "cli/output/document.h"
#include "cli/support/console.h"

/* Stacks share most of their frames, so they hold places in one array of them. */
struct frame_array {
    json_t *frames;
    struct table places; /* by frame; the first stack to use a number owns it */
};

static json_t *frame_place(struct frame_array *array, const struct frame *frame)
{
    bool added;
    uintptr_t key = (uintptr_t)frame;
    json_t **place = table_get(&array->places, &key, sizeof key, sizeof(json_t *), &added);
    if (!added)
        return json_incref(*place);
    *place = document_number(json_array_size(array->frames));
    document_append(array->frames, document_frame(frame, ESCAPE_INVALID));
    return *place;
}

static json_t *stack_array(struct frame_array *array, const struct profile *profile,
                           const struct handler *handler)
{
    json_t *stacks = json_array();
    struct list frames = {0};
    for (size_t i = 0; i < handler->stacks.count; i++) {
        const struct stack *stack = handler->stacks.items[i];
        console_progress("describing stacks", i, handler->stacks.count);
        json_t *places = json_array();
        stack_frames(stack, &frames);
        for (size_t j = 0; j < frames.count; j++)
            document_append(places, frame_place(array, frames.items[j]));

        json_t *object = json_pack("{soss}", "frames", places, "route", route_name(stack->route));
        document_with_tally(object, tally_whole(stack->fates.made));
        document_append(stacks, document_fates(object, profile, &stack->fates));
    }
    list_free(&frames);
    return stacks;
}

static json_t *site_array(const struct view *view, const struct list *sites)
{
    json_t *array = json_array();
    size_t rows = view_rows(view, sites->count, SIZE_MAX);
    for (size_t i = 0; i < rows; i++) {
        const struct report_site *site = sites->items[i];
        console_progress("describing sites", i, rows);
        json_t *object = document_site(site, site->fates.made, ESCAPE_INVALID);
        document_set(object, "route", json_string(route_name(site->route)));
        document_set(object, "survival", json_string(survival_words[site->survival].survival));
        document_append(array, document_fates(object, view->profile, &site->fates));
    }
    return array;
}

static json_t *scope_object(const struct view *view, const struct handler *handler)
{
    struct sites sites;
    sites_find(&sites, view->profile, handler);
    sites_weigh(&sites, view->options.weight);
    json_t *object = document_handler(view, handler, ESCAPE_INVALID);
    document_set(object, "findings",
                 document_findings(view, handler, &sites, SIZE_MAX, ESCAPE_INVALID));
    document_set(object, "sites", site_array(view, &sites.heaviest));
    document_set(object, "outliving", site_array(view, &sites.outliving));
    sites_free(&sites);
    return object;
}

json_t *document_report(const struct view *view)
{
    struct frame_array array = {.frames = json_array()};
    json_t *scopes = json_array();
    json_t *document = json_pack("{so}", "scopes", scopes);
    for (size_t i = 0; i < view->handlers.count; i++) {
        const struct handler *handler = view->handlers.items[i];
        json_t *object = scope_object(view, handler);
        document_set(object, "stacks", stack_array(&array, view->profile, handler));
        if (handler_is_outside(handler) && !view->whole_process)
            document_set(document, "outside", object);
        else
            document_append(scopes, object);
    }
    document_set(document, "frames", array.frames);
    document_set(document, "run", document_run(view, ESCAPE_INVALID));
    document_set(document, "growth", document_growths(view, ESCAPE_INVALID));
    if (view->profile->scans)
        document_set(document, "leaks", document_leaks(view));
    table_free(&array.places);
    return document;
}

void write_json(const struct view *view, FILE *out)
{
    document_print(document_report(view), out);
}
