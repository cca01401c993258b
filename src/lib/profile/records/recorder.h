/*
 * The profile's records, each made on first sight. Any thread may call these while it is marked
 * busy. They return NULL when the file cannot take the record.
 */
#ifndef PROFILE_RECORDS_RECORDER_H
#define PROFILE_RECORDS_RECORDER_H

#include "common/compiler.h"
#include "common/format/profile.h"
#include "common/options/option.h"

/* Gives the header whose switch is to be followed. NULL, and said, if there will be no profile. */
const struct profile_header *recorder_start(const struct options *);

/* Lets go of the run's files, and makes no other until recorder_start. No thread may be busy. */
void recorder_stop(void);

void recorder_finish(void);

/* A child starts from nothing, and makes its own file when it has something to record. */
void recorder_after_fork(void);

/* Creates the file and makes room in it, before the process gives up the right to. */
void recorder_reserve(void);

/* NULL while the process has no file. */
struct profile_process *recorder_process(void);

/* Tells whoever reads the profile. The same text is recorded once. */
void recorder_note(enum profile_note_kind, const char *text);

/* Takes the lock, whatever it returns, and opens the file if need be. False if there is none. */
bool recorder_lock(void);
void recorder_unlock(void);

/* The rest need the lock. */

/* Zeroed memory that is never freed, and at most a few KiB; NULL if there is none. */
void *recorder_keep(size_t size);

/*
 * Adds a record of `struct tag`, whose counters end at `first_fixed`, and whose other fields are
 * given as in an initialiser.
 */
#define RECORDER_ADD(type, tag, first_fixed, ...)                                     \
    ((struct tag *)recorder_add(type, &(struct tag){__VA_ARGS__}, sizeof(struct tag), \
                                offsetof(struct tag, first_fixed)))
void *recorder_add(enum profile_type, const void *filled_in, size_t size, size_t counters_end);

/* The same for a record that is all counters but for its last word, which is a name's number. */
void *recorder_add_to_name(enum profile_type, size_t name_offset, uint64_t number);

#endif
