/* One thread's spare memory, so that a warm request waits for nobody and makes no system call. */
#ifndef POOL_ARENA_CACHE_H
#define POOL_ARENA_CACHE_H

#include "pool/arena/span.h"

enum {
    CACHE_CAPACITY = 64 /* units: 4 MiB */
};

/* All zero is a cache that keeps nothing. */
struct cache {
    struct bins *bins, *bare_bins; /* of lasting memory; NULL until they are needed */
    struct spares *spares;
    size_t taken;    /* bytes of spans and of batches of slots, for the caller to read and clear */
    unsigned number; /* spreads threads over what they share */
};

extern HIDDEN _Atomic size_t caches_open;

/* One thread's share, up to `most`, of what the whole process may hold idle. */
static inline size_t cache_share(size_t of_process, size_t most)
{
    size_t count = load_relaxed(&caches_open);
    return count * most <= of_process ? most : of_process / count;
}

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
