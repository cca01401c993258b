/*
 * One range of addresses that holds all pool memory, so that a single comparison tells our pointers
 * from the heap's. Nothing is reserved: the range starts far from other mappings and grows and
 * shrinks at its top, which leaves a program under `ulimit -v` its room.
 *
 * Any thread may call these. They share one lock, and each thread's cache keeps them rare.
 */
#ifndef POOL_ARENA_ARENA_H
#define POOL_ARENA_ARENA_H

#include "pool/arena/runs.h"
#include "sys/lock.h"

/* Memory is handed out in runs of units, each aligned to its size. */
#define UNIT_SIZE ((size_t)64 << 10)
#define UNITS_MAX ((size_t)1 << 20)
#define ARENA_FIRST_SIZE ((size_t)1 << 20)

/* Written under the arena's lock, read by every free. */
extern HIDDEN struct arena_bounds {
    _Alignas(64) _Atomic uintptr_t base;
    _Atomic size_t size;
    _Atomic size_t fast_size;    /* `size`, or 0 once arena_close_fast_path has been called */
    _Atomic size_t chunked_size; /* `fast_size`, or 0 once arena_expect_bare has been called */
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

ALWAYS_INLINE size_t arena_unit_of(const void *address)
{
    return ((uintptr_t)address - load_folded(&arena_bounds.base)) / UNIT_SIZE;
}

/*
 * A word for the holder of the unit at an address, who leaves it 0 again. These lie at a fixed
 * distance below the arena, so that their table can grow while other threads read it.
 */
ALWAYS_INLINE _Atomic uintptr_t *arena_word_of(const void *address)
{
    uintptr_t base = load_folded(&arena_bounds.base);
    return (_Atomic uintptr_t *)base - UNITS_MAX + ((uintptr_t)address - base) / UNIT_SIZE;
}

/* Whether it is still too small to be why the heap could fail. */
ALWAYS_INLINE bool arena_is_small(void)
{
    return load_folded(&arena_bounds.size) <= ARENA_FIRST_SIZE;
}

/* Sends every free down the slow path, where it can be watched. */
void arena_close_fast_path(void);

/* Call before the first slot with no chunk is handed out. Until then free need not look for one. */
void arena_expect_bare(void);

struct run_spec {
    size_t units;
    size_t alignment; /* 0, or more than a unit, which the run's second unit is to have */
    bool dense;       /* one unit, whose every page will be used: they may all come at once */
    bool zeroed;      /* the answer: whether the run is fresh */
    bool patchy;      /* and whether it is not, although much of it has no pages */
};

enum {
    ARENA_CLEARED_BYTES = 80
};

/* NULL when the kernel refuses or the range is full. At least the first bytes are cleared. */
void *arena_take(struct run_spec *);

/* Adds `more` units to a run where it lies. It maps them only if there is no room to move to. */
bool arena_extend(void *start, size_t units, size_t more);

void arena_give(void *start, size_t units);

/* Notes that the program has changed these pages: they are mapped afresh before they are reused. */
void arena_note_altered(const void *address, size_t size);
bool arena_is_altered(const void *start, size_t units);

/* A run is listed while it is taken, unless its holder says otherwise, as it must to protect it. */
void arena_set_listed(void *start, bool listed);

/* Whether a listed run starts here. The caller holds the lock. */
bool arena_is_listed(const void *start);

/* Lowest first. It takes no lock: see census.h. */
void arena_each_listed(void (*visit)(void *start, const void *data), const void *data);

/* Gives the kernel every free page, and with `addresses` those too. False if there was none. */
bool arena_trim(bool addresses);

/* Call now and then: gives the kernel what has lain unused since earlier calls. */
void arena_decay(void);

/* A hint that much of the range has no pages, and could go if its top were free. */
bool arena_is_mostly_empty(void);

/* A hint that another thread is using it. */
bool arena_is_busy(void);

void arena_locks(lock_action *action);

#endif
