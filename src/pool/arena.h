/*
 * One range of addresses that holds all pool memory, so that a single comparison tells our pointers
 * from the heap's. Nothing is reserved: the range starts far from other mappings and grows and
 * shrinks at its top, which leaves a program under `ulimit -v` its room.
 *
 * Any thread may call these. They share one lock, and each thread's cache keeps them rare.
 */
#ifndef POOL_ARENA_H
#define POOL_ARENA_H

#include "sys/lock.h"

/* Memory is handed out in runs of units, each aligned to its size. */
#define UNIT_SIZE ((size_t)64 << 10)
#define ARENA_UNITS_MAX ((size_t)1 << 20)

/* Written under the arena's lock, read by every free. */
extern HIDDEN struct arena_bounds {
    _Alignas(64) _Atomic uintptr_t base;
    _Atomic size_t size;
    _Atomic size_t fast_size; /* `size`, or 0 once arena_close_fast_path has been called */
} arena_bounds;

/* The two may be read in either order: no address is within any size of the initial base. */
ALWAYS_INLINE bool arena_within(const void *address, _Atomic size_t *size)
{
    return (uintptr_t)address - load_folded(&arena_bounds.base) < load_folded(size);
}

static inline bool arena_holds(const void *address)
{
    return arena_within(address, &arena_bounds.size);
}

/* Sends every free down the slow path, where it can be watched. */
void arena_close_fast_path(void);

/* NULL when the kernel refuses or the range is full. `zeroed` tells whether the run is fresh. */
void *arena_take(size_t units, bool *zeroed);

/* Adds `more` units to a run where it lies. It maps them only if there is no room to move to. */
bool arena_extend(void *start, size_t units, size_t more);

void arena_give(void *start, size_t units);

/* For a caller that will fill many more units: has the next ones come in one fault, not 512. */
void arena_expect_more(void);

/* Call now and then: gives the kernel what has lain unused since earlier calls. */
void arena_decay(void);

/* A hint that much of the range has no pages, and could go if its top were free. */
bool arena_is_mostly_empty(void);

void arena_locks(lock_action *action);

#endif
