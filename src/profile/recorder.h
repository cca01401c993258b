/*
 * The profile's records: one for each name, module and stack, made on first sight. Any thread may
 * call these while it is marked busy. They return NULL when the file cannot take the record.
 */
#ifndef PROFILE_RECORDER_H
#define PROFILE_RECORDER_H

#include "profile/format.h"
#include "sys/compiler.h"

struct name {
    struct profile_name *record;
    uint32_t number;
};

/* False, and said, if there will be no profile. */
bool recorder_start(const char *setting);

void recorder_finish(void);

/* A child starts from nothing, and makes its own file when it has something to record. */
void recorder_after_fork(void);

/* Another module may take the addresses of one that is being unloaded. */
void recorder_note_unload(void);

/* Creates the file and makes room in it, before the process gives up the right to. */
void recorder_reserve(void);

const struct name *recorder_name(const char *text, enum profile_name_flags);

/* Overwrites `frames`, which are return addresses. */
struct profile_stack *recorder_stack(const struct name *, enum profile_route, uintptr_t *frames,
                                     size_t depth);

struct profile_probe *recorder_probe(uintptr_t function, size_t depth);

#endif
