#include "profile/records/recorder.h"

#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "common/format/run.h"
#include "common/sys/clock.h"
#include "common/sys/proc.h"
#include "common/text.h"
#include "profile/file/file.h"
#include "profile/file/missing.h"
#include "profile/file/store.h"
#include "profile/file/tables.h"
#include "profile/records/frame.h"
#include "sys/index.h"
#include "sys/lock.h"
#include "sys/question.h"
#include "unwind/cfi.h"

#define RESERVE_BYTES ((size_t)8 << 20)
#define KEPT_AT_ONCE (((size_t)64 << 10) - 64)

enum {
    COMMAND_MAX = 1024,
    VARIABLE_MAX = 64
};

/* Changed under `lock`. */
static struct recorder {
    struct lock lock;
    uint64_t began;
    _Atomic(struct profile_process *) process;
    struct index notes;
    char *kept;
    size_t kept_room;
} recorder;

/* Read at start-up: a server may later write its title over the arguments. */
static char command[COMMAND_MAX];
static uint64_t process_flags, pid_space;

/* A report names these to someone whose runtime hides its allocations, unless they are set. */
static const char *const variable_names[] = {"PYTHONMALLOC=", "USE_ZEND_ALLOC=", "G_SLICE="};
static char variables[LENGTH(variable_names)][VARIABLE_MAX];

void *recorder_keep(size_t size)
{
    size = align_up(size, sizeof(uint64_t));
    if (size > recorder.kept_room) {
        recorder.kept = tables_map(KEPT_AT_ONCE);
        recorder.kept_room = recorder.kept ? KEPT_AT_ONCE : 0;
    }
    if (size > recorder.kept_room)
        return NULL;
    recorder.kept_room -= size;
    return recorder.kept + recorder.kept_room;
}

void *recorder_add(enum profile_type type, const void *filled_in, size_t size, size_t counters_end)
{
    struct profile_record *record = store_append(type, size, counters_end, false);
    if (record) {
        memcpy(record + 1, (const struct profile_record *)filled_in + 1, size - sizeof *record);
        store_commit(record);
    }
    return record;
}

void *recorder_add_to_name(enum profile_type type, size_t name_offset, uint64_t number)
{
    struct profile_record *record =
        store_append(type, name_offset + sizeof number, name_offset, false);
    if (record) {
        memcpy((char *)record + name_offset, &number, sizeof number);
        store_commit(record);
    }
    return record;
}

static void add_note(enum profile_note_kind kind, const char *text)
{
    uint64_t hash = index_hash_text(kind, text);
    size_t size = strlen(text) + 1;
    if (index_find(&recorder.notes, hash))
        return;
    struct profile_note *note = store_append(
        PROFILE_NOTE, offsetof(struct profile_note, text) + size, sizeof note->record, true);
    if (!note)
        return;
    note->kind = kind;
    memcpy(note->text, text, size);
    store_commit(&note->record);
    index_add(&recorder.notes, hash, note);
}

/* ---- The file ---- */

static void read_command(void)
{
    long length = proc_read(PROC_SELF "cmdline", command, sizeof command);
    for (long i = 0; i < length - 1; i++)
        if (!command[i])
            command[i] = ' ';
}

static void read_variables(void)
{
    for (char **entry = environ; entry && *entry; entry++)
        for (size_t i = 0; i < LENGTH(variables); i++)
            if (slice_starts(slice_of(*entry), variable_names[i]))
                strncpy(variables[i], *entry, VARIABLE_MAX - 1);
}

/* A new file has room for all of these. */
static void add_first_records(void)
{
    if (file_is_first())
        store_commit(store_append(PROFILE_MISSING, sizeof(struct profile_missing),
                                  sizeof(struct profile_missing), false));
    size_t size = strlen(command) + 1;
    struct profile_command *record =
        store_append(PROFILE_COMMAND, sizeof *record + size, sizeof record->record, false);
    memcpy(record->text, command, size);
    store_commit(&record->record);
    recorder.process =
        RECORDER_ADD(PROFILE_PROCESS, profile_process, began, .began = recorder.began,
                     .flags = process_flags, .pid_space = pid_space);
    frame_at(getauxval(AT_ENTRY));
    for (size_t i = 0; i < LENGTH(variables); i++)
        if (variables[i][0])
            add_note(PROFILE_NOTE_VARIABLE, variables[i]);
    if (!cfi_is_loaded())
        add_note(PROFILE_NOTE_WARNING, "sites were recorded without their callers");
    if (missing_retract())
        add_note(PROFILE_NOTE_WARNING,
                 "a process could not create its file at first, so its early figures are missing");
}

bool recorder_lock(void)
{
    lock_take(&recorder.lock);
    if (!store_header() && store_open())
        add_first_records();
    return store_header() != NULL;
}

void recorder_unlock(void)
{
    lock_drop(&recorder.lock);
}

static const struct profile_header *start_with_file(const struct options *options)
{
    if (!file_start(options->profile, (gid_t)options->readers))
        return NULL;
    store_use(STORE_FILE);

    struct profile_header *shared = file_is_first() ? NULL : store_map_first();
    if (!shared) {
        if (recorder_lock() && options->paused)
            store_set_flag(PROFILE_PAUSED);
        recorder_unlock();
        if (!store_header())
            return NULL;
    }
    /* A mapping of its own, which stays shared in a child even after store_make_private. */
    if (file_is_first() && !(shared = store_map_first()))
        shared = store_header();
    missing_start(shared, command);
    return shared ? shared : store_header();
}

static const struct profile_header *start_in_memory(void)
{
    static const struct profile_header never_paused;
    store_use(STORE_MEMORY);
    return &never_paused;
}

const struct profile_header *recorder_start(const struct options *options)
{
    moment_start();
    recorder.began = moment_now();
    process_flags =
        (options->leaks ? PROFILE_WANTS_SCANS : 0) |
        (options->around.count || options->each.count || options->automatic ? PROFILE_HOOKED : 0) |
        (options->policy == POOL_SCOPE_COLLECT ? PROFILE_COLLECTS : 0) |
        (options->automatic ? PROFILE_AUTOMATIC : 0) | (question_possible ? PROFILE_ATTACHED : 0);
    pid_space = run_pid_space();
    read_command();
    read_variables();
    return options->profile[0] ? start_with_file(options) : start_in_memory();
}

void recorder_finish(void)
{
    if (recorder.process)
        store_set(&recorder.process->ended, moment_now());
    store_set_flag(PROFILE_FINISHED);
}

void recorder_stop(void)
{
    missing_start(NULL, "");
    store_close();
}

void recorder_after_fork(void)
{
    /* Another thread may have been changing any of it, so it is dropped and not taken apart. */
    index_free(&recorder.notes);
    memset(&recorder, 0, sizeof recorder);
    recorder.began = moment_now();
    store_after_fork();
    file_after_fork();
    frame_after_fork();
    missing_after_fork();
}

void recorder_reserve(void)
{
    if (recorder_lock())
        store_reserve(RESERVE_BYTES);
    recorder_unlock();
}

struct profile_process *recorder_process(void)
{
    return recorder.process;
}

void recorder_note(enum profile_note_kind kind, const char *text)
{
    if (recorder_lock())
        add_note(kind, text);
    recorder_unlock();
}
