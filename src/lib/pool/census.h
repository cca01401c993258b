/* What the arena holds, for a scan. */
#ifndef POOL_CENSUS_H
#define POOL_CENSUS_H

#include "pool/slab/slot.h"

/* In a tag: the allocation was made under `collect`. The other bits stand for its site. */
#define TAG_COLLECTS 1U

struct census {
    /* Memory that may hold pointers and is no survivor: open pools, and scopes themselves. */
    void (*root)(const void *start, size_t size, void *data);

    /* A live allocation that is in no open pool. It has a chunk. Its tag is 0 if it has none. */
    void (*survivor)(void *allocation, size_t size, uint32_t tag, void *data);

    /* If it is not NULL, only the spans for which it is true are visited. */
    bool (*wants)(const void *start, size_t size);

    void *data;
};

/*
 * Visits all that is in use, lowest first; what it passes over is free. Other threads must be
 * stopped, at any instruction, or this be a snapshot. Take the arena's lock with arena_locks before
 * either, and keep it until then. It writes nothing, takes no lock and calls no libc function.
 */
void census_take(const struct census *);

/* About how many bytes hold survivors now. Any thread may ask, from a hook too: it is one load. */
size_t census_surviving_bytes(void);

/*
 * Frees a survivor, with no use of the thread's free lists, so that a hook in a signal handler may.
 * The thread must be busy, and must not hold the arena's lock.
 */
void census_free(struct cache *, void *allocation);

#endif
