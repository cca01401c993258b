#include "cli/model/read/pack.h"

#include <stdlib.h>
#include <string.h>

#include "cli/model/emit.h"
#include "cli/model/figures.h"
#include "cli/model/read/reader.h"
#include "cli/model/read/records.h"
#include "cli/model/symbols/perf_map.h"
#include "cli/support/console.h"
#include "cli/support/gzip.h"

static bool put_file(const struct file_copy *file, FILE *out)
{
    size_t size = file->size - file->size % RECORD_ALIGNMENT;
    if (size > INT32_MAX) {
        console_say("a file of over 2 GiB cannot be packed");
        return false;
    }
    struct profile_record *record =
        emit_new(PACK_FILE, sizeof *record + size, sizeof *record + size);
    memcpy(record + 1, file->bytes, size);
    emit_record(record, out);
    return true;
}

static void put_moment(uint64_t taken, FILE *out)
{
    struct pack_moment *stored = emit_new(PACK_MOMENT, sizeof *stored, sizeof *stored);
    stored->taken = taken;
    emit_record(&stored->record, out);
}

/* Its line and flags are still to be set. */
static struct pack_name *new_name(const struct location *location, const char *name,
                                  const char *file)
{
    struct pack_name *stored = emit_new(
        PACK_NAME, sizeof *stored + strlen(name) + 1 + strlen(file) + 1, sizeof stored->record);
    stored->address = location->address;
    stored->entry = location->entry;
    stpcpy(stpcpy(stored->text, name) + 1, file);
    return stored;
}

static void put_frames(const struct frame *frame, FILE *out)
{
    struct list frames = {0};
    for (; frame; frame = frame->outer)
        list_add(&frames, (void *)frame);
    while (frames.count) {
        frame = frames.items[--frames.count];
        struct pack_name *stored =
            new_name(frame->location, frame->named ? frame->function->raw : "",
                     frame->file ? frame->file->raw : "");
        stored->line = frame->line;
        stored->flags = (frame->outer ? PACK_NAME_INLINED : 0) | (frame->rust ? PACK_NAME_RUST : 0);
        emit_record(&stored->record, out);
    }
    list_free(&frames);
}

static void put_location(const struct location *location, FILE *out)
{
    const struct frame *frame = location->frame;
    if (frame && (frame->named || frame->file || frame->outer))
        put_frames(frame, out);
    if (location->variable) {
        struct pack_name *stored = new_name(location, location->variable->raw, "");
        stored->flags = PACK_NAME_VARIABLE;
        emit_record(&stored->record, out);
    }
}

/* Each module is followed by its names: a merged run may have more than a frame can number. */
static void put_names(const struct profile *profile, FILE *out)
{
    const struct list *modules = &profile->modules.all;
    struct list *by_module = xcalloc(modules->count, sizeof *by_module);
    for (size_t i = 0; i < profile->locations.all.count; i++) {
        struct location *location = profile->locations.all.items[i];
        if (location->module)
            list_add(&by_module[location->module->id - 1], location);
    }
    for (size_t i = 0; i < modules->count; i++) {
        emit_module(((const struct module *)modules->items[i])->build, out);
        for (size_t j = 0; j < by_module[i].count; j++)
            put_location(by_module[i].items[j], out);
        list_free(&by_module[i]);
    }
    free(by_module);
}

bool pack_write(const struct profile *profile, FILE *out)
{
    struct profile_header header = {.magic = PACK_MAGIC, .version = PROFILE_VERSION};
    if (profile->members.count) {
        const struct process *first = profile->members.items[0];
        header.run = first->run;
        header.pid = first->pid;
    }

    char *data;
    size_t size;
    FILE *plain = allocated(open_memstream(&data, &size));
    bool fits = true;
    fwrite(&header, sizeof header, 1, plain);
    for (size_t i = 0; i < profile->modules.all.count; i++) {
        const struct module *module = profile->modules.all.items[i];
        if (perf_map_is(module))
            emit_module(module->build, plain);
    }
    for (size_t i = 0; fits && i < profile->files.count; i++)
        fits = put_file(profile->files.items[i], plain);
    for (size_t i = 0; i < profile->notes.all.count; i++)
        emit_note(profile->notes.all.items[i], plain);
    put_moment(profile->taken, plain);
    put_names(profile, plain);
    allocated(ferror(plain) || fclose(plain) != 0 ? NULL : data);

    header.used = header.size = size;
    memcpy(data, &header, sizeof header);
    if (fits)
        gzip_write(data, size, out);
    free(data);
    return fits;
}

bool read_packed_file(struct reader *reader, const struct profile_record *record)
{
    const struct profile_header *header = (const void *)(record + 1);
    return record->counters >= sizeof *header &&
           memcmp(header->magic, PROFILE_MAGIC, sizeof header->magic) == 0 &&
           reader_add(reader->profile, reader->path, header, record->counters);
}

bool read_packed_moment(struct reader *reader, const void *record)
{
    figure_raise(&reader->profile->taken, ((const struct pack_moment *)record)->taken);
    return true;
}

bool read_packed_name(struct reader *reader, const void *record)
{
    const struct pack_name *stored = record;
    struct profile *profile = reader->profile;
    const struct module *module = numbered(&reader->modules, reader->modules.count);
    if (!module || !holds_text(record, stored->text))
        return false;
    const char *file = stored->text + strlen(stored->text) + 1;
    if (!holds_text(record, file))
        return false;

    struct location *location =
        model_location(profile, module, profile_frame_address(stored->address));
    if (stored->flags & PACK_NAME_VARIABLE) {
        location->variable = model_string(profile, stored->text);
        return true;
    }
    if (!(stored->flags & PACK_NAME_INLINED))
        location->frame = NULL; /* another packed file may have named it too */
    struct frame *frame = model_frame(profile, location, *stored->text ? stored->text : NULL);
    frame->file = *file ? model_string(profile, file) : NULL;
    frame->line = stored->line;
    frame->rust = stored->flags & PACK_NAME_RUST;
    location->entry = stored->entry;
    return true;
}
