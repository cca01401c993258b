#include "cli/model/reader.h"

#include <string.h>

#include "cli/model/figures.h"
#include "cli/support/console.h"

enum {
    RECORD_ALIGNMENT = 16,
    COUNTER_BITS = 62 /* no real run counts further, so more is damage */
};

/* A fuzzer cannot make checksums. */
#ifdef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION
#define CHECKS_RECORDS false
#else
#define CHECKS_RECORDS true
#endif

struct reader {
    struct profile *profile;
    struct list modules, handlers; /* by their numbers in this file, less one */
};

static bool holds_text(const struct profile_record *record, const char *text)
{
    return memchr(text, '\0', record->size - (size_t)(text - (const char *)record));
}

/* NULL if the frame's module has not been recorded. */
static struct location *read_location(const struct reader *reader, uint64_t frame)
{
    uint32_t number = profile_frame_module(frame);
    if (number > reader->modules.count)
        return NULL;
    return model_location(reader->profile, number ? reader->modules.items[number - 1] : NULL,
                          profile_frame_address(frame));
}

static bool read_command(struct reader *reader, const void *record)
{
    const struct profile_command *command = record;
    if (!holds_text(record, command->text))
        return false;
    if (!reader->profile->command)
        reader->profile->command = model_label(reader->profile, command->text);
    return true;
}

static bool read_module(struct reader *reader, const void *record)
{
    const struct profile_module *stored = record;
    if (!holds_text(record, stored->path) || stored->build_id_size > PROFILE_BUILD_ID_MAX)
        return false;

    struct build build = {.path = model_label(reader->profile, stored->path),
                          .id_size = stored->build_id_size};
    memcpy(build.id, stored->build_id, build.id_size);
    if (build.id_size == 0) {
        build.file_size = stored->file_size;
        build.modified = stored->modified;
    }
    struct module *module = model_module(reader->profile, &build);
    module->program |= reader->modules.count == 0;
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

static bool read_name(struct reader *reader, const void *record)
{
    const struct profile_name *name = record;
    if (!holds_text(record, name->text))
        return false;

    struct handler *handler = model_handler(reader->profile, name->text, name->flags);
    list_add(&reader->handlers, handler);
    struct profile_tally total = add_sizes(handler, name);
    figure_raise(&handler->peak_live, name->peak_live);
    if (handler_is_outside(handler)) {
        figure_add(&handler->requests, 1);
        spread_add_request(&handler->allocs, total.count);
        spread_add_request(&handler->bytes, total.bytes);
        return true;
    }
    figure_add(&handler->requests, name->requests);
    figure_add(&handler->released, name->released);
    figure_add(&handler->bypassed, name->bypassed);
    tally_add(&handler->survivors, name->survivors);
    tally_add(&handler->reclaimed, name->reclaimed);
    spread_add(&handler->allocs, &name->allocs);
    spread_add(&handler->bytes, &name->bytes);
    return true;
}

static void add_fates(struct handler *handler, struct stack *stack,
                      const struct profile_stack *stored)
{
    struct fates fates = {.made = stored->made,
                          .freed = stored->freed,
                          .reclaimed = stored->reclaimed,
                          .later = stored->later,
                          .survived = stored->survived};
    fates.unfreed =
        tally_less(tally_less(tally_less(fates.made, fates.freed), fates.reclaimed), fates.later);
    if (handler_is_outside(handler)) {
        fates.survived = fates.unfreed;
        tally_add(&handler->survivors,
                  (struct profile_tally){whole_count(fates.unfreed), fates.unfreed.bytes});
    }
    fates_add(&stack->fates, &fates);
    if (stored->leavers)
        figure_add(&stack->repeats, stored->leavers - 1);
}

static bool read_stack(struct reader *reader, const void *record)
{
    const struct profile_stack *stored = record;
    size_t room = (stored->record.size - sizeof *stored) / sizeof *stored->frames;
    if (stored->depth > room || stored->depth > PROFILE_DEPTH_MAX ||
        stored->route > PROFILE_ROUTE_HEAP || stored->name == 0 ||
        stored->name > reader->handlers.count)
        return false;

    struct location *locations[PROFILE_DEPTH_MAX];
    for (size_t i = 0; i < stored->depth; i++) {
        locations[i] = read_location(reader, stored->frames[i]);
        if (!locations[i])
            return false;
    }
    if (stored->made.count) {
        struct handler *handler = reader->handlers.items[stored->name - 1];
        add_fates(handler,
                  model_stack(reader->profile, handler, stored->route, locations, stored->depth),
                  stored);
    }
    return true;
}

static bool read_probe(struct reader *reader, const void *record)
{
    const struct profile_probe *stored = record;
    const struct location *entry = read_location(reader, stored->function);
    if (!entry)
        return false;

    struct probe *probe = model_probe(reader->profile, entry);
    figure_add(&probe->calls, stored->calls);
    figure_add(&probe->within, stored->within);
    figure_add(&probe->between, stored->between);
    figure_add(&probe->unjudged, stored->unjudged);
    if (stored->depth < probe->depth)
        probe->depth = stored->depth;
    return true;
}

static const struct kind {
    bool (*read)(struct reader *reader, const void *record);
    size_t counters_end, least_size;
} kinds[] = {
    [PROFILE_COMMAND] = {read_command, sizeof(struct profile_record),
                         offsetof(struct profile_command, text)},
    [PROFILE_MODULE] = {read_module, sizeof(struct profile_record),
                        offsetof(struct profile_module, path)},
    [PROFILE_NAME] = {read_name, offsetof(struct profile_name, flags),
                      offsetof(struct profile_name, text)},
    [PROFILE_STACK] = {read_stack, offsetof(struct profile_stack, name),
                       sizeof(struct profile_stack)},
    [PROFILE_PROBE] = {read_probe, offsetof(struct profile_probe, function),
                       sizeof(struct profile_probe)},
};

static bool counters_are_sane(const struct profile_record *record)
{
    const uint64_t *counters = (const void *)(record + 1);
    for (size_t i = 0; i < record->counters / sizeof *counters; i++)
        if (counters[i] >> COUNTER_BITS)
            return false;
    return true;
}

/* All `record->size` bytes are there. Types that a later recorder may add are passed over. */
static bool read_record(struct reader *reader, const struct profile_record *record)
{
    if (record->counters > record->size - sizeof *record ||
        (CHECKS_RECORDS && record->check != profile_check(record)))
        return false;
    if (record->type >= LENGTH(kinds) || !kinds[record->type].read)
        return true;

    const struct kind *kind = &kinds[record->type];
    return record->size >= kind->least_size &&
           sizeof *record + record->counters == kind->counters_end && counters_are_sane(record) &&
           kind->read(reader, record);
}

static bool read_records(struct reader *reader, const char *path, const char *data, size_t size)
{
    uint64_t used = ((const struct profile_header *)(const void *)data)->used;
    size_t at = sizeof(struct profile_header);
    while (at < used && size - at >= sizeof(struct profile_record)) {
        const struct profile_record *record = (const void *)(data + at);
        bool framed =
            record->size && record->size % RECORD_ALIGNMENT == 0 && record->size <= used - at;
        if (framed && record->size > size - at)
            break;
        if (!framed || !read_record(reader, record)) {
            console_say("%s is damaged: the record at byte %zu is not valid", path, at);
            return false;
        }
        at += record->size;
        console_progress("reading", at, size);
    }
    return true;
}

bool reader_accepts(const char *path, const struct profile_header *header, size_t size)
{
    size_t magic_size = size < sizeof header->magic ? size : sizeof header->magic;
    if (size == 0)
        console_say("%s is empty, not a poolscope profile", path);
    else if (memcmp(header, PROFILE_MAGIC, magic_size) != 0)
        console_say("%s is not a poolscope profile", path);
    else if (size < sizeof *header)
        console_say("%s is truncated inside its header: there is nothing to read", path);
    else if (header->version > PROFILE_VERSION)
        console_say("%s has format version %u, and this poolscope reads up to %d: use a newer one",
                    path, header->version, PROFILE_VERSION);
    else if (header->version == 0 || header->used < sizeof *header ||
             header->used % RECORD_ALIGNMENT || header->sample >> COUNTER_BITS ||
             header->started >> COUNTER_BITS)
        console_say("%s is damaged: its header is not valid", path);
    else
        return true;
    return false;
}

static void read_header(struct profile *profile, const char *path,
                        const struct profile_header *header, size_t size)
{
    if (profile->processes++ == 0)
        profile->started = header->started;
    figure_raise(&profile->sample, header->sample);
    profile->unfinished += !(header->flags & PROFILE_FINISHED);
    profile->full |= (header->flags & PROFILE_FULL) != 0;

    if (size < header->used) {
        profile->truncated = true;
        console_say("warning: %s is truncated (%zu of %llu bytes): reporting what it has", path,
                    size, (unsigned long long)header->used);
    } else if (size < header->size) {
        console_say("warning: %s is truncated, but only in space that held no records", path);
    }
}

bool reader_add(struct profile *profile, const char *path, const void *data, size_t size)
{
    if (!reader_accepts(path, data, size))
        return false;

    struct reader reader = {.profile = profile};
    bool valid = read_records(&reader, path, data, size);
    if (valid)
        read_header(profile, path, data, size);
    list_free(&reader.modules);
    list_free(&reader.handlers);
    return valid;
}
