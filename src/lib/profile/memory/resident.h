/*
 * Readings of where the process's resident memory is, from which a report accounts for its growth.
 * Any thread may call these while it is busy, and does not hold the recorder's lock.
 */
#ifndef PROFILE_MEMORY_RESIDENT_H
#define PROFILE_MEMORY_RESIDENT_H

#include "profile/records/handler.h"

/* As a scope begins. Growth is counted from the first request, or with none from the first scope.
 */
void resident_begin(bool is_request);

/* The process's RSS, or 0 if it is unknown. Takes a reading if one is due, or `name` has grown. */
size_t resident_note(struct handler_entry *name, uint64_t now);

/* Has the next note take a reading. */
void resident_expire(void);

/* The last reading, at exit. */
void resident_finish(void);

/* Adds to the live bytes that are not in the arena. A fall wraps around. */
void resident_count_heap(uint64_t change);

/* An allocation outside scopes, after the first has begun. Nothing else is recorded of it. */
void resident_count_between(size_t size);

void resident_locks(lock_action *);
void resident_after_fork(void);

#endif
