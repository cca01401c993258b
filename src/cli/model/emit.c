#include "cli/model/emit.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "cli/model/read/records.h"

void *emit_new(uint32_t type, size_t size, size_t counters_end)
{
    size = (size + RECORD_ALIGNMENT - 1) / RECORD_ALIGNMENT * RECORD_ALIGNMENT;
    struct profile_record *record = xcalloc(1, size);
    record->type = type;
    record->size = (uint32_t)size;
    record->counters = (uint32_t)(counters_end - sizeof *record);
    return record;
}

void emit_record(struct profile_record *record, FILE *out)
{
    record->check = profile_check(record);
    fwrite(record, 1, record->size, out);
    free(record);
}

void emit_note(const struct note *note, FILE *out)
{
    size_t length = strnlen(note->text->raw, PATH_MAX);
    struct profile_note *stored =
        emit_new(PROFILE_NOTE, sizeof *stored + length + 1, sizeof stored->record);
    stored->kind = note->kind;
    memcpy(stored->text, note->text->raw, length);
    emit_record(&stored->record, out);
}

void emit_module(const struct build *build, FILE *out)
{
    size_t length = strnlen(build->path->raw, PATH_MAX);
    struct profile_module *stored =
        emit_new(PROFILE_MODULE, sizeof *stored + length + 1, sizeof stored->record);
    stored->file_size = build->file_size;
    stored->modified = build->modified;
    stored->build_id_size = (uint32_t)build->id_size;
    memcpy(stored->build_id, build->id, build->id_size);
    memcpy(stored->path, build->path->raw, length);
    emit_record(&stored->record, out);
}
