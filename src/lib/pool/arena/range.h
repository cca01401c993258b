/*
 * The arena's addresses: what is mapped, up to its top, and the holes below that. Only arena.c
 * calls these, under its lock.
 */
#ifndef POOL_ARENA_RANGE_H
#define POOL_ARENA_RANGE_H

#include "pool/arena/arena.h"

static inline size_t range_units(void)
{
    return load_relaxed(&arena_bounds.size) / UNIT_SIZE;
}

static inline char *unit_address(size_t unit)
{
    return (char *)(load_relaxed(&arena_bounds.base) + unit * UNIT_SIZE);
}

bool range_grow(size_t units);
void range_cut(size_t top);

/* Unmaps free units. The kernel maps nothing else there, so far from the rest, unless asked to. */
bool range_vacate(size_t first, size_t units);

/* False if that would make one hole too many. */
bool range_may_vacate(size_t first, size_t units);

/* Maps those of the units that are vacant. */
bool range_occupy(size_t first, size_t end);

bool range_any_mapped(size_t first, size_t end);
size_t range_vacant_units(void);

void range_expect_bare(void);
void range_close_fast_path(void);

#endif
