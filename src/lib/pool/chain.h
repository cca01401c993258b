/*
 * The small chain, for allocations that may be freed one by one.
 *
 * Allocation bumps a cursor and freeing marks a chunk: there are no size classes and no free lists.
 * A block that empties is given up at once, but a hole is never used again. That suits requests,
 * whose allocations die together. A pool that outgrows it goes on to slabs.
 *
 * One thread at a time uses a chain. Any thread may call block_free_shared.
 */
#ifndef POOL_CHAIN_H
#define POOL_CHAIN_H

#include "pool/arena/cache.h"

/* The biggest allocation in a block. Up to here a chunk wastes less than whole pages would. */
#define CHAIN_ALLOCATION_MAX (UNIT_SIZE / 4 - sizeof(struct chunk))

/* All zero is empty. */
struct chain {
    /* The lane: the stretch of `block` that is being bumped through. It counts as live there. */
    char *cursor; /* the next allocation; its chunk lies just before */
    char *end;    /* the cursor may reach this */
    struct span *block;

    span_list list; /* newest first */
    size_t blocks;
    char *shared_end; /* in its block, what lies before this was an earlier request's */
};

static inline size_t chain_left(const struct chain *chain)
{
    return (size_t)(chain->end - chain->cursor);
}

/* False if it does not fit in the lane. The chunk is left for the caller. */
ALWAYS_INLINE bool chain_bump(struct chain *chain, size_t stride, void **allocation)
{
    uintptr_t next = (uintptr_t)chain->cursor + stride;
    if (unlikely(next > (uintptr_t)chain->end))
        return false;
    *allocation = chain->cursor;
    chain->cursor = (char *)next;
    return true;
}

/* The same, and only the chunk's tag is left. */
ALWAYS_INLINE bool chain_take(struct chain *chain, size_t size, uint32_t state, void **allocation)
{
    size_t word = stride_for(size + state); /* the state rides along, to save an instruction */
    if (!chain_bump(chain, word - state, allocation))
        return false;
    store_relaxed(&chunk_of(*allocation)->word, (uint32_t)word);
    return true;
}

/* Changes a live allocation's stride, if it is the newest and the lane has that much. */
ALWAYS_INLINE bool chain_resize_newest(struct chain *chain, void *allocation, size_t old_stride,
                                       size_t stride)
{
    if (chain->cursor != (char *)allocation + old_stride || stride > old_stride + chain_left(chain))
        return false;
    chain->cursor = (char *)allocation + stride;
    store_relaxed(&chunk_of(allocation)->word, (uint32_t)stride + CHUNK_LIVE);
    return true;
}

/* Opens between `stride` and `most` bytes of the lane's block. False if that has too little left.
 */
bool chain_reopen(struct chain *, size_t stride, size_t most);

/* Opens up to `most` bytes of a new block, which the caller then marks; NULL if there is none. */
struct span *chain_extend(struct chain *, struct cache *, size_t block_size, size_t most,
                          bool dense);

/* Frees the lane's first bytes up to an aligned address. It must have that many. */
void chain_align(struct chain *, size_t alignment);

/* Changes a live allocation's stride where it lies, growing by at most what the lane has open. */
bool chain_resize(struct chain *, void *allocation, size_t stride);

/* Gives up a block in which nothing is live. */
void chain_drop(struct chain *, struct span *block, struct cache *);

/* Gives up all such, since other threads' frees cannot. */
void chain_prune(struct chain *, struct cache *);

/* Shuts the lane, so that each block's `live` is exact and all its chunks can be walked. */
void chain_close(struct chain *);

/* Empties the chain, and returns its blocks as a list, oldest first. */
struct span *chain_dissolve(struct chain *);

/* Bytes in live chunks. */
size_t chain_in_use(const struct chain *);

/* Frees a chunk on the chain's own thread. True if that leaves the block for chain_drop. */
ALWAYS_INLINE bool block_free(struct span *block, struct chunk *chunk, uint32_t stride)
{
    ASSERT(stride % ALLOCATION_ALIGNMENT == 0 && stride <= block->live);
    store_relaxed(&chunk->word, stride);
    return (block->live -= stride) == 0;
}

/* Frees a chunk from any thread. True if its pool has ended and the block is now the caller's. */
ALWAYS_INLINE bool block_free_shared(struct span *block, struct chunk *chunk, uint32_t stride)
{
    /* Release: whoever finds the chunk free may purge it. The block stays until the next line. */
    atomic_store_explicit(&chunk->word, stride, memory_order_release);
    return atomic_fetch_add(&block->balance, (int32_t)stride) == -(int32_t)stride;
}

static inline struct chunk *block_first(const struct span *block)
{
    return chunk_of((const char *)block + SPAN_FIRST);
}

/* Just past the last chunk. */
static inline struct chunk *block_end(const struct span *block)
{
    return chunk_of((const char *)block + block->end);
}

static inline struct chunk *chunk_next(const struct chunk *chunk)
{
    return (struct chunk *)((const char *)chunk + chunk_size(chunk));
}

#endif
