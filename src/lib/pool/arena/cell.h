/*
 * Fixed-size cells of memory, for scopes and other bookkeeping. They are never unmapped, so a
 * stale pointer to one is safe to read, and they are all zero when first used.
 */
#ifndef POOL_ARENA_CELL_H
#define POOL_ARENA_CELL_H

#include "sys/lock.h"

#define CELL_SIZE ((size_t)1024)

/* The last word links free cells; the rest keeps what its user left there. */
#define CELL_ROOM (CELL_SIZE - sizeof(void *))

enum cell_kind {
    CELL_SCOPE,
    CELL_REQUEST,
    CELL_KEPT_KINDS, /* a thread keeps spares of those above */
    CELL_SPARES = CELL_KEPT_KINDS,
    CELL_BINS,
    CELL_SLAB_SET,
    CELL_KINDS
};

enum {
    CELL_SPARES_MAX = 8
};

struct cell {
    char bytes[CELL_ROOM];
    struct cell *next;
};

/* One thread's free cells. */
struct cell_spares {
    struct cell *first[CELL_KEPT_KINDS];
    unsigned count[CELL_KEPT_KINDS];
};

/* From the shared queue; NULL if there is no memory. */
void *cell_take_shared(enum cell_kind);

/* To the back of the shared queue, where it rests for a while: a late use finds it still ended. */
void cell_retire(enum cell_kind, void *cell);

static inline void *cell_take(struct cell_spares *spares, enum cell_kind kind)
{
    struct cell *cell = spares->first[kind];
    if (unlikely(!cell))
        return cell_take_shared(kind);
    spares->first[kind] = cell->next;
    spares->count[kind]--;
    return cell;
}

/* Keeps it for this thread if `may_keep` and there is room, or else retires it. */
static inline void cell_put(struct cell_spares *spares, enum cell_kind kind, void *memory,
                            bool may_keep)
{
    struct cell *cell = memory;
    if (unlikely(!may_keep || spares->count[kind] == CELL_SPARES_MAX)) {
        cell_retire(kind, cell);
        return;
    }
    cell->next = spares->first[kind];
    spares->first[kind] = cell;
    spares->count[kind]++;
}

void cell_flush(struct cell_spares *);

/* Sets how many retired cells must be waiting before one is used again. For start-up. */
void cell_set_rest(size_t cells);

/* Visits every cell of a kind that was ever used, in use or not. */
void cell_each(enum cell_kind, void (*visit)(void *cell));

void cell_locks(lock_action *action);

#endif
