#include "cli/model/read/reader.h"

#include <string.h>

#include "cli/model/figures.h"
#include "cli/model/read/pack.h"
#include "cli/model/read/records.h"
#include "cli/support/console.h"

/* A fuzzer cannot make checksums. */
#ifdef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION
#define CHECKS_RECORDS false
#else
#define CHECKS_RECORDS true
#endif

/* What it means when a counter is past COUNTER_BITS. */
enum excess {
    EXCESS_IS_DAMAGE,
    EXCESS_IS_PASSING, /* a level that is being changed may be below zero for a moment */
    EXCESS_IS_TEXT     /* or for some other reason left to `read` */
};

#define FIXED(type, text) sizeof(struct profile_record), offsetof(struct type, text)
#define COUNTED(type, end) offsetof(struct type, end), sizeof(struct type)
#define ALL_COUNTERS(type) sizeof(struct type), sizeof(struct type)
#define NAMED(type, end) offsetof(struct type, end), offsetof(struct type, text)

static const struct kind {
    bool (*read)(struct reader *reader, const void *record);
    enum excess excess;
    size_t counters_end, least_size;
} kinds[] = {
    [PROFILE_COMMAND] = {read_command, EXCESS_IS_DAMAGE, FIXED(profile_command, text)},
    [PROFILE_MODULE] = {read_module, EXCESS_IS_DAMAGE, FIXED(profile_module, path)},
    [PROFILE_NAME] = {read_name, EXCESS_IS_DAMAGE, NAMED(profile_name, flags)},
    [PROFILE_STACK] = {read_stack, EXCESS_IS_DAMAGE, COUNTED(profile_stack, name)},
    [PROFILE_PROCESS] = {read_process, EXCESS_IS_DAMAGE, offsetof(struct profile_process, began),
                         offsetof(struct profile_process, pid_space)},
    [PROFILE_MISSING] = {read_missing, EXCESS_IS_TEXT, ALL_COUNTERS(profile_missing)},
    [PROFILE_NOTE] = {read_note, EXCESS_IS_DAMAGE, FIXED(profile_note, text)},
    [PROFILE_LABEL] = {read_label, EXCESS_IS_DAMAGE, NAMED(profile_label, earlier)},
    [PROFILE_SHARE] = {read_share, EXCESS_IS_PASSING, COUNTED(profile_share, stack)},
    [PROFILE_HEAVIEST] = {read_heaviest, EXCESS_IS_TEXT, COUNTED(profile_heaviest, name)},
    [PROFILE_TIMELINE] = {read_timeline, EXCESS_IS_TEXT, COUNTED(profile_timeline, name)},
    [PROFILE_REACH] = {read_reach, EXCESS_IS_PASSING, COUNTED(profile_reach, stack)},
    [PROFILE_HOLDER] = {read_holder, EXCESS_IS_PASSING, COUNTED(profile_holder, stack)},
    [PROFILE_MEMORY] = {read_memory, EXCESS_IS_PASSING, ALL_COUNTERS(profile_memory)},
    [PROFILE_FOLDED] = {read_folded, EXCESS_IS_DAMAGE, FIXED(profile_folded, files)},
    [PROFILE_OPEN] = {read_open, EXCESS_IS_TEXT, ALL_COUNTERS(profile_open)},
    [PROFILE_SCRIPT] = {read_script, EXCESS_IS_DAMAGE, FIXED(profile_script, text)},
    [PACK_MOMENT] = {read_packed_moment, EXCESS_IS_DAMAGE, ALL_COUNTERS(pack_moment)},
    [PACK_NAME] = {read_packed_name, EXCESS_IS_DAMAGE, FIXED(pack_name, text)},
};

bool counters_are_sane(const void *counters, size_t size)
{
    for (size_t i = 0; i < size / sizeof(uint64_t); i++)
        if (((const uint64_t *)counters)[i] >> COUNTER_BITS)
            return false;
    return true;
}

static bool is_in_place(const struct reader *reader, uint32_t type)
{
    return type == PROFILE_MODULE || type == PROFILE_NOTE || (type >= PACK_FILE) == reader->packed;
}

/* All `record->size` bytes are there. Types that a later recorder may add are passed over. */
static bool read_record(struct reader *reader, const struct profile_record *record)
{
    if (record->counters > record->size - sizeof *record ||
        (CHECKS_RECORDS && record->check != profile_check(record)))
        return false;
    if (reader->packed && record->type == PACK_FILE)
        return read_packed_file(reader, record);
    if (record->type >= LENGTH(kinds) || !kinds[record->type].read ||
        !is_in_place(reader, record->type))
        return true;

    const struct kind *kind = &kinds[record->type];
    if (record->size < kind->least_size || sizeof *record + record->counters != kind->counters_end)
        return false;
    if (kind->excess != EXCESS_IS_TEXT && !counters_are_sane(record + 1, record->counters))
        return kind->excess == EXCESS_IS_PASSING;
    return kind->read(reader, record);
}

bool reader_is_framed(const struct profile_record *record, uint64_t room)
{
    return record->size && record->size % RECORD_ALIGNMENT == 0 && record->size <= room;
}

static bool read_records(struct reader *reader, const char *data, size_t size)
{
    uint64_t used = ((const struct profile_header *)(const void *)data)->used;
    size_t at = sizeof(struct profile_header);
    while (at < used && size - at >= sizeof(struct profile_record)) {
        const struct profile_record *record = (const void *)(data + at);
        bool framed = reader_is_framed(record, used - at);
        if (framed && record->size > size - at)
            break;
        if (!framed || !read_record(reader, record)) {
            console_say("%s is damaged: the record at byte %zu is not valid", reader->path, at);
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
    else if (memcmp(header, PROFILE_MAGIC, magic_size) != 0 &&
             memcmp(header, PACK_MAGIC, magic_size) != 0)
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

static void read_header(const struct reader *reader, const struct profile_header *header,
                        size_t size)
{
    struct profile *profile = reader->profile;
    const struct profile_folded *folded = reader->folded;
    figure_add(&profile->processes, folded ? folded->processes : 1);
    figure_add(&profile->unfinished,
               folded ? folded->unfinished : !(header->flags & PROFILE_FINISHED));
    if (profile->members.count == 0) {
        profile->started = header->started;
        profile->run = header->run;
        profile->paused = header->flags & PROFILE_PAUSED;
    }
    figure_raise(&profile->sample, header->sample);
    profile->interrupted |= (header->flags & PROFILE_INTERRUPTED) != 0;
    profile->full |= (header->flags & PROFILE_FULL) != 0;

    if (profile->keeps_files) {
        struct file_copy *copy = xmalloc(sizeof *copy + size);
        copy->size = size;
        memcpy(copy->bytes, header, size);
        list_add(&profile->files, copy);
    }
}

bool reader_add(struct profile *profile, const char *path, const void *data, size_t size)
{
    if (!reader_accepts(path, data, size))
        return false;

    const struct profile_header *header = data;
    struct reader reader = {.profile = profile,
                            .path = path,
                            .packed = memcmp(header->magic, PACK_MAGIC, sizeof header->magic) == 0,
                            .may_be_folded = header->pid == 0,
                            .process = {.run = header->run,
                                        .pid = header->pid,
                                        .flags = header->flags,
                                        .gone = profile->bounded || header->version == 1 ||
                                                (header->flags & PROFILE_FINISHED),
                                        .began = header->started * NANOSECONDS % INT64_MAX}};
    bool valid = read_records(&reader, data, size);
    if (valid && size < header->used) {
        profile->truncated = true;
        console_say("warning: %s is truncated (%zu of %llu bytes): reporting what it has", path,
                    size, (unsigned long long)header->used);
    }
    if (valid && !reader.packed) {
        read_header(&reader, header, size);
        finish_requests(&reader);
        finish_process(&reader);
        finish_open(&reader);
        if (reader.folded)
            finish_folded(&reader);
    }
    struct list *lists[] = {&reader.modules,  &reader.handlers,  &reader.names,
                            &reader.scripts,  &reader.stacks,    &reader.labels,
                            &reader.heaviest, &reader.timelines, &reader.open};
    for (size_t i = 0; i < LENGTH(lists); i++)
        list_free(lists[i]);
    return valid;
}
