/*
 * Lasting memory: ours, and in no pool. It serves what is expected to outlive its scope, and takes
 * over the slabs of long pools that end with survivors. Any thread may call these.
 */
#ifndef POOL_LASTING_H
#define POOL_LASTING_H

#include "pool/long.h"
#include "pool/slab/bare.h"

/* The whole of a usual allocation, but for its tag. False means lasting_alloc. */
ALWAYS_INLINE bool lasting_alloc_fast(const struct cache *cache, size_t size, void **allocation)
{
    return likely(cache->bins) && slot_alloc_fast(cache->bins, size, CHUNK_LASTING, allocation);
}

/* NULL if there is no memory. pool_free frees it. */
void *lasting_alloc(struct cache *, const struct alloc_spec *);

/* Frees a slot that its own pool's bins are not taking. */
void lasting_free_slot(struct cache *, void *allocation);

/* The same for a bare one that is marked free. */
void lasting_free_bare(struct cache *, void *allocation);

/* Gives back the slots in this thread's bins, and in those that exited threads left. Not for a
 * signal handler. */
void lasting_flush(struct cache *);

/* For a thread's exit. */
void lasting_close(struct cache *);

#endif
