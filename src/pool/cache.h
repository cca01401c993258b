/* One thread's spare spans, so that a warm request takes no lock and makes no system call. */
#ifndef POOL_CACHE_H
#define POOL_CACHE_H

#include "pool/span.h"

enum {
    CACHE_BINS = 32,    /* spans of fewer units than this are cached */
    CACHE_CAPACITY = 64 /* units in all: 4 MiB */
};

/* All zero is a cache that keeps nothing. */
struct cache {
    uint32_t capacity, units;
    uint32_t occupied;             /* a bit for each bin that may hold a span */
    struct span *bins[CACHE_BINS]; /* by units, newest first */
};

/* A span with no owner and no pool, or NULL. `zeroed` tells whether the rest of it is all zero. */
struct span *cache_take(struct cache *, size_t units, enum span_kind, bool *zeroed);

void cache_put(struct cache *, struct span *);

/* arena_decay, for a thread that may be caching what keeps the arena from shrinking. */
void cache_decay(struct cache *);

/* Sets how many units it keeps, and gives the arena any more that it has. */
void cache_resize(struct cache *, uint32_t capacity);

#endif
