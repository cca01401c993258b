/* One thread's spare memory, so that a warm request waits for nobody and makes no system call. */
#ifndef POOL_ARENA_CACHE_H
#define POOL_ARENA_CACHE_H

#include "pool/arena/span.h"

enum {
    CACHE_CAPACITY = 64 /* units: 4 MiB */
};

/* All zero is a cache that keeps nothing. */
struct cache {
    struct bins *bins; /* of lasting memory; NULL until it is needed */
    struct spares *spares;
    unsigned number; /* spreads threads over what they share */
};

void cache_open(struct cache *);

/* Its bins must be gone. */
void cache_close(struct cache *);

/* A span with no owner and no pool, or NULL. */
struct span *cache_take(struct cache *, struct run_spec *, enum span_kind);

void cache_put(struct cache *, struct span *);

/* arena_decay, for a thread that may be caching what keeps the arena from shrinking. */
void cache_decay(struct cache *);

/* Gives the arena the spare spans of every thread. */
void cache_empty_all(void);

void cache_locks(lock_action *action);

#endif
