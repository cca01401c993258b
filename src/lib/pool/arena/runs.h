/*
 * Sets of arena units. A `run_set` also finds its lowest run of a given length, in time that does
 * not depend on how many shorter ones there are. All zero is empty. Callers serialise these.
 */
#ifndef POOL_ARENA_RUNS_H
#define POOL_ARENA_RUNS_H

#include "sys/bits.h"

#define RUN_NOT_FOUND SIZE_MAX

enum {
    SET_WORD_BITS = 64
};

struct unit_set {
    size_t count;
    size_t capacity; /* in words */
    uint64_t *words;
};

/* Makes room for the first `units`, which the other calls assume. False if there is no memory. */
bool set_reserve(struct unit_set *, size_t units);

/* Returns how many units changed. */
size_t set_change(struct unit_set *, size_t first, size_t units, bool member);

static inline bool set_has(const struct unit_set *set, size_t unit)
{
    return bits_test(set->words, unit);
}

/* The first unit from `unit` on that is, or is not, a member; `end` if none comes before it. */
size_t set_next(const struct unit_set *, size_t unit, size_t end, bool member);

/* The same downwards: one past the last such unit before `end`, or 0. */
size_t set_previous(const struct unit_set *, size_t end, bool member);

struct run_set {
    unsigned height;
    struct unit_set units;
    size_t capacity; /* in words that the tree can cover */
    /* A binary tree over the words, in order, so that it grows at its end. */
    struct run_summary {
        uint32_t head, tail, longest;
        bool stale; /* then so are all above it. Only a search brings them up to date */
    } * tree;
};

bool runs_reserve(struct run_set *, size_t units);
size_t runs_change(struct run_set *, size_t first, size_t units, bool member);
size_t runs_find(struct run_set *, size_t units);

#endif
