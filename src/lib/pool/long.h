/*
 * A long pool. The chain never reuses a hole, so a pool that outgrows it goes on in slabs, through
 * bins and a slab set of its own. This is all that the pool knows of slabs.
 */
#ifndef POOL_LONG_H
#define POOL_LONG_H

#include "pool/pool.h"
#include "pool/slab/slot.h"

/* Call before the chain takes another block. True if the pool is long from now on. */
bool long_begins(struct pool *, struct cache *);

/* Whatever its chain holds. False if there is no memory. */
bool long_begin_now(struct pool *);

/* As pool_alloc_fast, from a long pool's bins. */
ALWAYS_INLINE bool pool_alloc_long_fast(struct bins *bins, size_t size, void **allocation)
{
    if (!slot_alloc_fast(bins, size, CHUNK_SLOT, allocation))
        return false;
    bins->served++;
    return true;
}

/* For an allocation that fits a slot. */
void *long_alloc(struct pool *, struct cache *, const struct alloc_spec *, enum pool_failure *);

/* Frees a slot of any slab. `mine` is the caller's pool, or NULL. */
void long_free(struct pool *mine, struct cache *, void *allocation);

/* The rest need the pool's lock. All but the first need the pool to have a slab set. */

void *long_alloc_beside(struct pool *, struct cache *, const struct alloc_spec *);
void long_count(struct pool *, struct pool_totals *);
size_t long_count_survivors(struct pool *);

/* Returns the slabs that are now unused, as a list. The others have joined lasting memory. */
struct span *long_dissolve(struct pool *, struct cache *, enum pool_ending);

#endif
