/*
 * Free slots at hand: a list for each size, last in and first out, with no lock. A long pool has
 * bins for its own slots, and a thread has bins for lasting memory. The thread's also take a slot
 * of any pool that is not strict, since that will outlive its pool as a survivor would.
 */
#ifndef POOL_SLAB_BINS_H
#define POOL_SLAB_BINS_H

#include "pool/slab/slab_set.h"

/* All zero is empty. One thread at a time. */
struct bins {
    struct slot *first[SIZE_CLASSES];
    int16_t vacancy[SIZE_CLASSES]; /* how many more can come before some go back */
    uint16_t batch[SIZE_CLASSES];  /* how many then go */
    uint32_t big_bytes;            /* what the batches of the big classes come to */
    uint32_t bonus;                /* bytes that a big class's batch has earned */
    uint16_t big_misses;           /* in a row */
    uint8_t next_to_clear;
    size_t served; /* for a pool, whose fast path then needs nothing but its bins */
};

/* False if the bin is empty. The chunk is left for the caller. */
ALWAYS_INLINE bool bins_take(struct bins *bins, size_t size_class, void **allocation)
{
    struct slot *slot = bins->first[size_class];
    if (unlikely(!slot))
        return false;
    bins->first[size_class] = slot->next;
    bins->vacancy[size_class]++;
    __builtin_prefetch(slot->next);
    *allocation = slot;
    return true;
}

/* True if the caller must now call bins_spill. */
ALWAYS_INLINE bool bins_push(struct bins *bins, size_t size_class, void *allocation)
{
    struct slot *slot = allocation;
    slot->next = bins->first[size_class];
    bins->first[size_class] = slot;
    return --bins->vacancy[size_class] < 0;
}

/* The same, for a slot with a chunk. */
ALWAYS_INLINE bool bins_put(struct bins *bins, size_t size_class, void *allocation)
{
    store_relaxed(&chunk_of(allocation)->word, 0);
    return bins_push(bins, size_class, allocation);
}

/* Puts up to `most` slots in an empty bin, and returns how many. */
size_t bins_refill(struct bins *, struct slab_set *, struct cache *, size_t size_class,
                   size_t most);

void bins_spill(struct bins *, struct cache *, size_t size_class);

/* Gives every slot back. */
void bins_flush(struct bins *, struct cache *);

/* Forgets every slot. */
void bins_clear(struct bins *);

size_t bins_bytes(const struct bins *);

#endif
