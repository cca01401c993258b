#include "cli/model/model.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/support/escape.h"
#include "common/path.h"

/* For a `bounded` profile. */
enum {
    HANDLERS_MAX = 2 * PROFILE_NAMES_MAX,
    STACKS_MAX = 1 << 17
};

const struct string *model_string(struct profile *profile, const char *text)
{
    bool added;
    struct string *string =
        table_get(&profile->strings, text, strlen(text) + 1, sizeof *string, &added);
    if (added)
        *string = (struct string){profile->strings.all.count, table_key(string),
                                  escape_text(text, ESCAPE_CONTROLS)};
    return string;
}

static const struct {
    const char *name, *module;
} languages[] = {[PROFILE_PYTHON] = {"python", "[python]"},
                 [PROFILE_PHP] = {"php", "[php]"},
                 [PROFILE_RUBY] = {"ruby", "[ruby]"}};

const char *language_name(uint64_t language)
{
    return language < LENGTH(languages) ? languages[language].name : NULL;
}

struct module *model_module(struct profile *profile, const struct build *build)
{
    bool added;
    struct module *module =
        table_get(&profile->modules, build, sizeof *build, sizeof *module, &added);
    if (added) {
        module->id = profile->modules.all.count;
        module->build = table_key(module);
        module->name = model_string(profile, path_base(build->path->raw));
        for (enum profile_language each = PROFILE_PYTHON; each < LENGTH(languages); each++)
            if (strcmp(build->path->raw, languages[each].module) == 0)
                module->language = each;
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
        *location = (struct location){
            .id = profile->locations.all.count, .module = module, .address = address};
    return location;
}

struct location *model_script_location(struct profile *profile, enum profile_language language,
                                       const char *function, const char *file, unsigned line)
{
    struct build build = {.path = model_string(profile, languages[language].module)};
    uint64_t hash = profile_hash(PROFILE_HASH_START + line, function, 0, strlen(function) + 1);
    hash = (hash << 15 ^ profile_hash((uint32_t)hash, file, 0, strlen(file))) + 1;
    struct location *location = model_location(profile, model_module(profile, &build), hash);
    if (!location->frame) {
        struct frame *frame = model_frame(profile, location, function);
        frame->file = model_string(profile, file);
        frame->line = line;
    }
    return location;
}

struct location *model_same_location(struct profile *profile, const struct location *location)
{
    const struct module *module = NULL;
    if (location->module) {
        struct build build = *location->module->build;
        build.path = model_string(profile, build.path->raw);
        module = model_module(profile, &build);
    }
    return model_location(profile, module, location->address);
}

void model_agree_on_callers(struct profile *profile, const struct profile *other)
{
    for (size_t i = 0; i < other->locations.all.count; i++) {
        const struct location *location = other->locations.all.items[i];
        if (location->has_many_callers)
            model_same_location(profile, location)->has_many_callers = true;
    }
}

static void note_caller(struct location *location, const struct location *caller)
{
    size_t at = 0;
    while (at < LENGTH(location->callers) && location->callers[at] &&
           location->callers[at] != caller)
        at++;
    if (at < LENGTH(location->callers))
        location->callers[at] = caller;
    else
        location->has_many_callers = true;
}

/* An address in a module, or in none, as module+0xOFFSET. To be freed. */
static char *module_offset(const struct module *module, uint64_t address)
{
    if (!module)
        return printed("0x%" PRIx64, address);
    return printed("%s+0x%" PRIx64, module->name->raw, address);
}

struct frame *model_frame(struct profile *profile, struct location *location, const char *function)
{
    size_t number = profile->frames.all.count;
    struct frame *frame = table_get(&profile->frames, &number, sizeof number, sizeof *frame, NULL);
    char *offset = function ? NULL : module_offset(location->module, location->address);
    *frame = (struct frame){.location = location,
                            .function = model_string(profile, function ? function : offset),
                            .named = function != NULL,
                            .outer = location->frame};
    location->frame = frame;
    free(offset);
    return frame;
}

static const struct string *marked_if_cut(struct profile *profile, const char *text, bool cut)
{
    char *marked = printed("%s%s", text, cut ? "..." : "");
    const struct string *string = model_string(profile, marked);
    free(marked);
    return string;
}

static const struct string *handler_name(struct profile *profile, const char *name, uint32_t flags)
{
    if (flags & PROFILE_NAME_OUTSIDE)
        return model_string(profile, "(outside scopes)");
    if (flags & PROFILE_NAME_OTHERS)
        return model_string(profile, "(other names)");
    if (!*name)
        return model_string(profile, "(unnamed)");
    return marked_if_cut(profile, name, flags & PROFILE_NAME_CUT);
}

struct handler *model_handler(struct profile *profile, const char *name, uint32_t flags)
{
    const struct string *string = handler_name(profile, name, flags);
    uint64_t key[] = {string->id, flags};
    if (profile->bounded && profile->handlers.all.count >= HANDLERS_MAX &&
        !table_find(&profile->handlers, key, sizeof key)) {
        name = "";
        string = handler_name(profile, name, flags = PROFILE_NAME_OTHERS);
        key[0] = string->id;
        key[1] = flags;
    }
    struct handler *handler = table_get(&profile->handlers, key, sizeof key, sizeof *handler, NULL);
    handler->name = string;
    handler->flags = flags;
    handler->stored = model_string(profile, name)->raw;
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

    if (profile->bounded && profile->stacks.all.count >= STACKS_MAX &&
        !table_find(&profile->stacks, &key, offsetof(struct stack_key, locations) + size))
        depth = size = 0;

    bool added;
    struct stack *stack =
        table_get(&profile->stacks, &key, offsetof(struct stack_key, locations) + size,
                  sizeof *stack, &added);
    if (added) {
        const char *stored = table_key(stack);
        stack->handler = handler;
        stack->whole = stack;
        stack->route = route;
        stack->depth = depth;
        stack->locations = (const void *)(stored + offsetof(struct stack_key, locations));
        list_add(route == PROFILE_ROUTE_MAPPED ? &handler->mappings : &handler->stacks, stack);
        for (size_t i = 0; i + 1 < depth; i++)
            note_caller(locations[i], locations[i + 1]);
    }
    return stack;
}

bool model_has_label(struct profile *profile, const struct handler *handler, const char *text,
                     uint32_t flags)
{
    const struct string *string = marked_if_cut(profile, text, flags & PROFILE_LABEL_CUT);
    const uint64_t key[] = {(uintptr_t)handler, string->id, flags};
    return table_find(&profile->labels, key, sizeof key);
}

struct label *model_label(struct profile *profile, struct handler *handler, const char *text,
                          uint32_t flags)
{
    const struct string *string = flags & PROFILE_LABEL_OTHERS
                                      ? model_string(profile, "(other labels)")
                                      : marked_if_cut(profile, text, flags & PROFILE_LABEL_CUT);
    bool added;
    const uint64_t key[] = {(uintptr_t)handler, string->id, flags};
    struct label *label = table_get(&profile->labels, key, sizeof key, sizeof *label, &added);
    if (added) {
        *label = (struct label){.handler = handler,
                                .text = string,
                                .flags = flags,
                                .stored = model_string(profile, text)->raw};
        list_add(&handler->labels, label);
    }
    return label;
}

struct stack *model_part(struct profile *profile, struct stack *whole, struct label *label)
{
    bool added;
    const void *key[] = {whole, label};
    struct stack *part = table_get(&profile->parts, key, sizeof key, sizeof *part, &added);
    if (added) {
        *part = stack_like(whole);
        part->label = label;
        list_add(&whole->parts, part);
        if (whole->route != PROFILE_ROUTE_MAPPED)
            list_add(&label->stacks, part);
    }
    return part;
}

struct holder *model_holder(struct profile *profile, struct stack *stack, const struct holder *like)
{
    bool added;
    const uintptr_t key[] = {(uintptr_t)stack, like->kind, (uintptr_t)like->global,
                             (uintptr_t)like->stack};
    struct holder *holder = table_get(&profile->holders, key, sizeof key, sizeof *holder, &added);
    if (added) {
        *holder = (struct holder){like->kind, like->global, like->stack, {0}};
        list_add(&stack->holders, holder);
    }
    return holder;
}

void model_note(struct profile *profile, enum profile_note_kind kind, const char *text)
{
    const struct string *string = model_string(profile, text);
    const uint64_t key[] = {kind, string->id};
    struct note *note = table_get(&profile->notes, key, sizeof key, sizeof *note, NULL);
    *note = (struct note){kind, string};
}

void model_absentee(struct profile *profile, uint32_t pid, const char *program, const char *reason)
{
    struct absentee absentee = {pid, model_string(profile, program), model_string(profile, reason)};
    list_add(&profile->absentees, xmemdup(&absentee, sizeof absentee, sizeof absentee));
    profile->absent++;
}

static void free_handler(struct handler *handler)
{
    list_free(&handler->stacks);
    list_free(&handler->mappings);
    list_free(&handler->labels);
    list_free_items(&handler->heaviest);
    list_free_items(&handler->open);
    list_free_items(&handler->steps);
}

void model_free(struct profile *profile)
{
    for (size_t i = 0; i < profile->strings.all.count; i++)
        free(((struct string *)profile->strings.all.items[i])->shown);
    for (size_t i = 0; i < profile->handlers.all.count; i++)
        free_handler(profile->handlers.all.items[i]);
    for (size_t i = 0; i < profile->labels.all.count; i++)
        list_free(&((struct label *)profile->labels.all.items[i])->stacks);
    for (size_t i = 0; i < profile->stacks.all.count; i++) {
        struct stack *stack = profile->stacks.all.items[i];
        list_free(&stack->parts);
        list_free(&stack->holders);
    }
    list_free_items(&profile->members);
    list_free_items(&profile->absentees);
    list_free_items(&profile->files);

    struct table *tables[] = {&profile->strings, &profile->modules,  &profile->locations,
                              &profile->frames,  &profile->handlers, &profile->stacks,
                              &profile->labels,  &profile->parts,    &profile->holders,
                              &profile->notes,   &profile->absorbed};
    for (size_t i = 0; i < LENGTH(tables); i++)
        table_free(tables[i]);
    *profile = (struct profile){0};
}

bool handler_is_start_up(const struct handler *handler)
{
    return !handler->requests && strcmp(handler->stored, PROFILE_AUTO_START_UP) == 0;
}

bool handler_is_background(const struct handler *handler)
{
    return !handler->requests && strcmp(handler->stored, PROFILE_AUTO_BACKGROUND) == 0;
}

bool handler_serves(const struct handler *handler)
{
    return !handler_is_outside(handler) && !handler_is_start_up(handler) &&
           !handler_is_background(handler);
}

bool profile_has_requests(const struct profile *profile)
{
    for (size_t i = 0; i < profile->handlers.all.count; i++) {
        const struct handler *handler = profile->handlers.all.items[i];
        if (handler->requests && !handler_is_outside(handler))
            return true;
    }
    return false;
}

bool profile_has_option(const struct profile *profile, uint64_t option)
{
    for (size_t i = 0; i < profile->members.count; i++)
        if (((const struct process *)profile->members.items[i])->options & option)
            return true;
    return false;
}

struct stack stack_like(const struct stack *whole)
{
    return (struct stack){.handler = whole->handler,
                          .route = whole->route,
                          .depth = whole->depth,
                          .locations = whole->locations,
                          .whole = whole};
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
        [PROFILE_ROUTE_HEAP] = "heap",     [PROFILE_ROUTE_MAPPED] = "mapped",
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
