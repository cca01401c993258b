/* What the recorder keeps for each name of a scope. Any thread may use it while it is busy. */
#ifndef PROFILE_RECORDS_HANDLER_H
#define PROFILE_RECORDS_HANDLER_H

#include "profile/records/heaviest.h"
#include "profile/records/timeline.h"

struct handler_entry {
    struct profile_name *record;
    uint32_t number;
    uint64_t bytes, survivors, leaked; /* counters, as profile_point has them */
    uint64_t survivors_due;            /* past it, resident_note takes a reading */
    struct heaviest heaviest;
    struct timeline_writer timeline;
};

/* NULL if the file cannot take it. */
struct handler_entry *handler_find(const char *text, enum profile_name_flags);

/* The same, for what is in no scope. */
struct handler_entry *handler_outside(void);

/* Of the scopes' names, the one with the most requests. NULL if there is none yet. */
struct handler_entry *handler_busiest(void);

/* The sum of every name's `survivors`. */
uint64_t handler_survivors(void);

/* Brings the timeline of each name up to this moment. */
void handler_note_all(void);

void handler_locks(lock_action *);
void handler_after_fork(void);

#endif
