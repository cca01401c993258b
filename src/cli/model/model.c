#include "cli/model/model.h"

#include <stdlib.h>
#include <string.h>

#include "cli/support/escape.h"

const struct label *model_label(struct profile *profile, const char *text)
{
    bool added;
    struct label *label =
        table_get(&profile->labels, text, strlen(text) + 1, sizeof *label, &added);
    if (added)
        *label = (struct label){profile->labels.all.count, table_key(label),
                                escape_text(text, ESCAPE_CONTROLS)};
    return label;
}

struct module *model_module(struct profile *profile, const struct build *build)
{
    bool added;
    struct module *module =
        table_get(&profile->modules, build, sizeof *build, sizeof *module, &added);
    if (added) {
        module->id = profile->modules.all.count;
        module->build = table_key(module);
        module->name = model_label(profile, lbasename(build->path->raw));
    }
    return module;
}

struct location *model_location(struct profile *profile, const struct module *module,
                                uint64_t address)
{
    bool added;
    const uint64_t key[] = {module ? module->id : 0, address};
    struct location *location =
        table_get(&profile->locations, key, sizeof key, sizeof *location, &added);
    if (added)
        *location = (struct location){profile->locations.all.count, module, address, NULL};
    return location;
}

static const struct label *handler_label(struct profile *profile, const char *name, uint32_t flags)
{
    if (flags & PROFILE_NAME_OUTSIDE)
        return model_label(profile, "(outside scopes)");
    if (flags & PROFILE_NAME_OTHERS)
        return model_label(profile, "(other names)");
    if (!*name)
        return model_label(profile, "(unnamed)");

    char *text = printed("%s%s", name, flags & PROFILE_NAME_CUT ? "..." : "");
    const struct label *label = model_label(profile, text);
    free(text);
    return label;
}

struct handler *model_handler(struct profile *profile, const char *name, uint32_t flags)
{
    const struct label *label = handler_label(profile, name, flags);
    const uint64_t key[] = {label->id, flags};
    struct handler *handler = table_get(&profile->handlers, key, sizeof key, sizeof *handler, NULL);
    handler->name = label;
    handler->flags = flags;
    return handler;
}

struct stack *model_stack(struct profile *profile, struct handler *handler,
                          enum profile_route route, struct location *const *locations, size_t depth)
{
    struct stack_key {
        const struct handler *handler;
        uintptr_t route;
        struct location *locations[PROFILE_DEPTH_MAX];
    } key;
    size_t size = depth * sizeof(struct location *);
    key.handler = handler;
    key.route = route;
    memcpy(key.locations, locations, size);

    bool added;
    struct stack *stack =
        table_get(&profile->stacks, &key, offsetof(struct stack_key, locations) + size,
                  sizeof *stack, &added);
    if (added) {
        const char *stored = table_key(stack);
        stack->route = route;
        stack->depth = depth;
        stack->locations = (const void *)(stored + offsetof(struct stack_key, locations));
        list_add(&handler->stacks, stack);
    }
    return stack;
}

struct probe *model_probe(struct profile *profile, const struct location *entry)
{
    bool added;
    struct probe *probe =
        table_get(&profile->probes, &entry->id, sizeof entry->id, sizeof *probe, &added);
    if (added)
        *probe = (struct probe){.entry = entry, .depth = UINT64_MAX};
    return probe;
}

void model_free(struct profile *profile)
{
    for (size_t i = 0; i < profile->labels.all.count; i++)
        free(((struct label *)profile->labels.all.items[i])->shown);
    for (size_t i = 0; i < profile->handlers.all.count; i++)
        list_free(&((struct handler *)profile->handlers.all.items[i])->stacks);

    struct table *tables[] = {&profile->labels, &profile->modules,  &profile->locations,
                              &profile->frames, &profile->handlers, &profile->stacks,
                              &profile->probes};
    for (size_t i = 0; i < LENGTH(tables); i++)
        table_free(tables[i]);
}

void stack_frames(const struct stack *stack, struct list *frames)
{
    frames->count = 0;
    for (size_t i = 0; i < stack->depth; i++)
        for (const struct frame *frame = stack->locations[i]->frame; frame; frame = frame->outer)
            list_add(frames, (void *)frame);
}

const char *route_name(enum profile_route route)
{
    static const char *const names[] = {
        [PROFILE_ROUTE_POOL] = "pool",     [PROFILE_ROUTE_EXPLICIT] = "explicit",
        [PROFILE_ROUTE_SYSTEM] = "system", [PROFILE_ROUTE_SKIPPED] = "skipped",
        [PROFILE_ROUTE_HEAP] = "heap",
    };
    return names[route];
}

char *build_id_text(const struct build *build)
{
    char *text = xcalloc(2 * build->id_size + 1, 1);
    for (size_t i = 0; i < build->id_size; i++)
        snprintf(text + 2 * i, sizeof "00", "%02x", build->id[i]);
    return text;
}
