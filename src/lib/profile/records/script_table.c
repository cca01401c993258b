#include "profile/records/script_table.h"

#include <string.h>

#include "profile/file/store.h"
#include "profile/file/tables.h"
#include "profile/records/recorder.h"
#include "sys/index.h"

enum {
    NUMBER_BITS = 17, /* so many lines at most: a program that makes code as it runs has no end */
    CACHE_BITS = 13,
    TAIL_BYTES = 16,
    FUNCTION_MAX = 256,
    FILE_MAX = 1024
};

#define NUMBER_MASK ((UINT64_C(1) << NUMBER_BITS) - 1)

/* Changed under the recorder's lock. */
static struct script_table {
    struct index by_text, by_number;
    uint32_t count;

    /* Any thread. Each has the upper bits of a frame's key, and then the number of its line. */
    _Atomic uint64_t *_Atomic cache;
} table;

/* An address alone would not do, since the interpreter frees code and reuses its memory. */
static uint64_t mix_text(uint64_t key, struct script_text text)
{
    uint64_t tail[TAIL_BYTES / sizeof key] = {0};
    size_t bytes = text.length * max_size(text.width, 1);
    if (bytes >= TAIL_BYTES)
        memcpy(tail, text.start + bytes - TAIL_BYTES, TAIL_BYTES);
    else if (bytes)
        memcpy(tail, text.start, bytes);
    return index_mix(index_mix(key + bytes, (uintptr_t)text.start) + tail[0], tail[1]);
}

static uint32_t find_or_add(const struct script_frame *frame)
{
    static char function_room[FUNCTION_MAX], file_room[FILE_MAX];
    struct text function = text_in(function_room, sizeof function_room);
    struct text file = text_in(file_room, sizeof file_room);
    script_add_text(&function, frame->owner);
    text_add(&function, frame->owner.length ? "::" : "");
    script_add_text(&function, frame->function);
    script_add_text(&file, frame->file);
    uint32_t line = frame->line_at ? frame->line_at(frame->code, frame->line) : frame->line;

    uint64_t hash = index_hash_text(index_hash_text(line, function.start), file.start);
    uintptr_t number = (uintptr_t)index_find(&table.by_text, hash);
    if (number || table.count == NUMBER_MASK)
        return (uint32_t)number;
    struct profile_script *record =
        store_append(PROFILE_SCRIPT, sizeof *record + function.length + 1 + file.length + 1,
                     sizeof record->record, false);
    if (!record)
        return 0;
    record->language = frame->language;
    record->line = line;
    memcpy(record->text, function.start, function.length);
    memcpy(record->text + function.length + 1, file.start, file.length);
    store_commit(&record->record);
    index_add(&table.by_text, hash, (void *)(uintptr_t)++table.count);
    index_add(&table.by_number, index_mix(1, table.count), record);
    return table.count;
}

static NOINLINE uint64_t learn(const struct script_frame *frame, uint64_t key)
{
    recorder_lock();
    if (!table.cache)
        table.cache = tables_map(sizeof *table.cache << CACHE_BITS);
    uint32_t number = find_or_add(frame);
    if (table.cache && number)
        store_relaxed(&table.cache[key % (1 << CACHE_BITS)], (key & ~NUMBER_MASK) | number);
    bool full = table.count == NUMBER_MASK;
    recorder_unlock();
    if (full)
        recorder_note(PROFILE_NOTE_WARNING,
                      "there are too many lines of script, so stacks lack some");
    return number;
}

uintptr_t script_table_frame(const struct script_frame *frame)
{
    uint64_t key = index_mix(frame->code, frame->line);
    key = mix_text(mix_text(key + (uintptr_t)frame->owner.start, frame->function), frame->file);
    _Atomic uint64_t *cache = table.cache;
    uint64_t entry = cache ? load_relaxed(&cache[key % (1 << CACHE_BITS)]) : 0;
    uint64_t number = (entry ^ key) >> NUMBER_BITS ? learn(frame, key) : entry & NUMBER_MASK;
    return number ? profile_frame(PROFILE_SCRIPT_MODULE, number) : 0;
}

const struct profile_script *script_table_record(uintptr_t frame)
{
    return index_find(&table.by_number, index_mix(1, profile_frame_address(frame)));
}

void script_table_after_fork(void)
{
    index_free(&table.by_text);
    index_free(&table.by_number);
    memset(&table, 0, sizeof table);
}
