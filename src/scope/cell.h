/*
 * Fixed-size records, for scopes and their profile counters. They are never unmapped, so a stale
 * pointer to one is safe to read, and they are all zero when first used.
 */
#ifndef SCOPE_CELL_H
#define SCOPE_CELL_H

#include "sys/lock.h"

#define RECORD_SIZE ((size_t)1024)

/* The last word links free records; the rest keeps what its user left there. */
#define RECORD_ROOM (RECORD_SIZE - sizeof(void *))

enum record_kind {
    RECORD_SCOPE,
    RECORD_REQUEST,
    RECORD_KINDS
};

enum {
    RECORD_SPARES_MAX = 8
};

struct record {
    char room[RECORD_ROOM];
    struct record *next;
};

/* One thread's free records. */
struct record_spares {
    struct record *first[RECORD_KINDS];
    unsigned count[RECORD_KINDS];
};

/* From the shared queue; NULL if there is no memory. */
void *record_take_shared(enum record_kind);

/* To the back of the shared queue, where it rests for a while: a late use finds it still ended. */
void record_retire(enum record_kind, void *record);

static inline void *record_take(struct record_spares *spares, enum record_kind kind)
{
    struct record *record = spares->first[kind];
    if (unlikely(!record))
        return record_take_shared(kind);
    spares->first[kind] = record->next;
    spares->count[kind]--;
    return record;
}

/* Keeps it for this thread if `may_keep` and there is room, or else retires it. */
static inline void record_put(struct record_spares *spares, enum record_kind kind, void *memory,
                              bool may_keep)
{
    struct record *record = memory;
    if (unlikely(!may_keep || spares->count[kind] == RECORD_SPARES_MAX)) {
        record_retire(kind, record);
        return;
    }
    record->next = spares->first[kind];
    spares->first[kind] = record;
    spares->count[kind]++;
}

void record_flush(struct record_spares *);

/* Sets how many retired records must be waiting before one is used again. For start-up. */
void record_set_rest(size_t records);

/* Visits every record of a kind that was ever used, in use or not. */
void record_each(enum record_kind, void (*visit)(void *record));

void record_locks(lock_action *action);

#endif
