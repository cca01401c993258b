/* The json format: everything that the profile holds. docs/profiling.md lists the fields. */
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

static json_t *stack_array(struct frame_array *array, const struct handler *handler)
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
        document_append(stacks, document_fates(object, &stack->fates));
    }
    list_free(&frames);
    return stacks;
}

void write_json(const struct view *view, FILE *out)
{
    struct frame_array array = {.frames = json_array()};
    json_t *scopes = json_array();
    json_t *document = json_pack("{so}", "scopes", scopes);
    for (size_t i = 0; i < view->handlers.count; i++) {
        const struct handler *handler = view->handlers.items[i];
        json_t *object = document_handler(view, handler, ESCAPE_INVALID, SIZE_MAX);
        document_set(object, "stacks", stack_array(&array, handler));
        if (handler_is_outside(handler) && !view->whole_process)
            document_set(document, "outside", object);
        else
            document_append(scopes, object);
    }
    document_set(document, "frames", array.frames);
    document_set(document, "run", document_run(view, ESCAPE_INVALID));
    document_print(document, out);
    table_free(&array.places);
}
