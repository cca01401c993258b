/* The records that every version has: what ran, and what each handler and stack allocated. */
#include "cli/model/read/records.h"

#include <string.h>

#include "cli/model/figures.h"
#include "cli/model/symbols/perf_map.h"

bool holds_text(const struct profile_record *record, const char *text)
{
    return memchr(text, '\0', record->size - (size_t)(text - (const char *)record));
}

void *numbered(const struct list *list, uint64_t number)
{
    return number >= 1 && number <= list->count ? list->items[number - 1] : NULL;
}

struct location *read_location(struct reader *reader, uint64_t frame)
{
    uint32_t number = profile_frame_module(frame);
    if (number == PROFILE_SCRIPT_MODULE && reader->scripts.count)
        return numbered(&reader->scripts, profile_frame_address(frame));
    if (number > reader->modules.count)
        return NULL;
    if (number == 0 && !reader->sought_perf_map) {
        reader->perf_map = perf_map_of(reader->profile, &reader->process);
        reader->sought_perf_map = true;
    }
    return model_location(reader->profile,
                          number ? numbered(&reader->modules, number) : reader->perf_map,
                          profile_frame_address(frame));
}

bool read_script(struct reader *reader, const void *record)
{
    const struct profile_script *stored = record;
    if (!language_name(stored->language) || !holds_text(record, stored->text))
        return false;
    const char *file = stored->text + strlen(stored->text) + 1;
    if (!holds_text(record, file))
        return false;
    list_add(&reader->scripts, model_script_location(reader->profile, stored->language,
                                                     stored->text, file, stored->line));
    return true;
}

bool read_command(struct reader *reader, const void *record)
{
    const struct profile_command *command = record;
    if (!holds_text(record, command->text))
        return false;
    if (!reader->profile->command)
        reader->profile->command = model_string(reader->profile, command->text);
    return true;
}

bool read_module(struct reader *reader, const void *record)
{
    const struct profile_module *stored = record;
    if (!holds_text(record, stored->path) || stored->build_id_size > PROFILE_BUILD_ID_MAX)
        return false;

    struct build build = {.path = model_string(reader->profile, stored->path),
                          .id_size = stored->build_id_size};
    memcpy(build.id, stored->build_id, build.id_size);
    if (build.id_size == 0) {
        build.file_size = stored->file_size;
        build.modified = stored->modified;
    }
    struct module *module = model_module(reader->profile, &build);
    module->program |=
        !reader->packed && reader->modules.count < (reader->folded ? reader->folded->programs : 1);
    module->packed |= reader->packed;
    list_add(&reader->modules, module);
    return true;
}

static struct profile_tally add_sizes(struct handler *handler, const struct profile_name *name)
{
    struct profile_tally total = {0};
    for (size_t i = 0; i < PROFILE_SIZE_BUCKETS; i++) {
        tally_add(&handler->sizes[i], name->sizes[i]);
        tally_add(i < PROFILE_FIRST_LARGE ? &handler->small : &handler->large, name->sizes[i]);
        tally_add(&total, name->sizes[i]);
    }
    tally_add(&handler->total, total);
    return total;
}

bool read_name(struct reader *reader, const void *record)
{
    const struct profile_name *name = record;
    if (!holds_text(record, name->text))
        return false;

    struct handler *handler = model_handler(reader->profile, name->text, name->flags);
    list_add(&reader->handlers, handler);
    list_add(&reader->names, (void *)name);
    struct profile_tally total = add_sizes(handler, name);
    figure_raise(&handler->peak_live, name->peak_live);
    if (handler_is_outside(handler) && !reader->folded) {
        figure_add(&handler->requests, 1);
        spread_add_request(&handler->allocs, total.count);
        spread_add_request(&handler->bytes, total.bytes);
        return true;
    }
    figure_add(&handler->requests, name->requests);
    figure_add(&handler->released, name->released);
    figure_add(&handler->bypassed, name->bypassed);
    if (!handler_is_outside(handler)) /* its stacks tell those */
        tally_add(&handler->survivors, name->survivors);
    tally_add(&handler->reclaimed, name->reclaimed);
    spread_add(&handler->allocs, &name->allocs);
    spread_add(&handler->bytes, &name->bytes);
    return true;
}

void fates_complete(const struct reader *reader, enum profile_route route, struct fates *fates)
{
    /* A runtime unmaps its memory as it exits, and `survived` is what it had before. */
    if (route == PROFILE_ROUTE_MAPPED && reader->process.gone)
        fates->made = fates->survived;
    fates->unfreed = tally_less(tally_less(tally_less(fates->made, fates->freed), fates->reclaimed),
                                fates->later);
    if (reader->process.gone)
        fates->ended = tally_less(fates->unfreed, fates->collected);
}

static void add_fates(const struct reader *reader, struct stack *stack,
                      const struct profile_stack *stored)
{
    struct fates fates = {.made = stored->made,
                          .freed = stored->freed,
                          .reclaimed = stored->reclaimed,
                          .later = stored->later,
                          .survived = stored->survived};
    fates_complete(reader, stack->route, &fates);
    if (handler_is_outside(stack->handler) && stack->route != PROFILE_ROUTE_MAPPED) {
        fates.survived = fates.unfreed;
        tally_add(&stack->handler->survivors, tally_whole(fates.unfreed));
    }
    fates_add(&stack->fates, &fates);
    if (stored->leavers)
        figure_add(&stack->repeats, stored->leavers - 1);
}

bool read_stack(struct reader *reader, const void *record)
{
    const struct profile_stack *stored = record;
    size_t room = (stored->record.size - sizeof *stored) / sizeof *stored->frames;
    if (stored->depth > room || stored->depth > PROFILE_DEPTH_MAX ||
        stored->route > PROFILE_ROUTE_MAPPED || stored->name == 0 ||
        stored->name > reader->handlers.count)
        return false;

    struct location *locations[PROFILE_DEPTH_MAX];
    for (size_t i = 0; i < stored->depth; i++) {
        locations[i] = read_location(reader, stored->frames[i]);
        if (!locations[i])
            return false;
    }
    struct stack *stack = NULL;
    if (stored->made.count || stored->survived.count) {
        struct handler *handler = reader->handlers.items[stored->name - 1];
        stack = model_stack(reader->profile, handler, stored->route, locations, stored->depth);
        add_fates(reader, stack, stored);
    }
    list_add(&reader->stacks, stack);
    return true;
}
