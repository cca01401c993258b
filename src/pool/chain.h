/*
 * The small chain, for allocations that may be freed one by one.
 *
 * Allocation bumps a cursor and freeing marks a chunk: there are no size classes and no free lists.
 * A block that empties is given up at once. Only when a chain has grown long are its blocks swept
 * for holes, which the cursor then bumps through. That suits requests, whose allocations die
 * together, and keeps a long scope near the size of what is live in it.
 *
 * One thread at a time uses a chain. Any thread may call block_free_shared.
 */
#ifndef POOL_CHAIN_H
#define POOL_CHAIN_H

#include "pool/cache.h"

/* The biggest allocation in a block. Up to here a chunk wastes less than whole pages would. */
#define CHAIN_ALLOCATION_MAX (UNIT_SIZE / 4 - sizeof(struct chunk))

/* The stretch of one block that is being bumped through. It counts as live there. */
struct lane {
    char *cursor; /* the next allocation; its chunk lies just before */
    char *end;    /* the cursor may reach this */
    struct span *block;
};

/* All zero is empty. */
struct chain {
    /* A sizeable allocation that misses the first lane takes the second, and wastes none of it. */
    struct lane lanes[2];
    struct span *newest; /* of a ring; its `next` is the oldest */
    struct span *to_sweep;
    size_t blocks;
    char *shared_end; /* in that block, what lies before this was an earlier request's */
    unsigned detours; /* to the second lane, since the first was last refilled */
};

/* What a chain's blocks are made from and marked with. */
struct block_source {
    struct cache *cache;
    struct pool *pool, *owner;
    size_t block_size;
};

/* The room that an allocation takes with its chunk. */
static inline size_t chain_room(size_t size)
{
    return align_up(size + sizeof(struct chunk), ALLOCATION_ALIGNMENT);
}

static inline size_t lane_left(const struct lane *lane)
{
    return (size_t)(lane->end - lane->cursor);
}

/* False if it does not fit. The chunk is left for the caller. */
ALWAYS_INLINE bool lane_advance(struct lane *lane, size_t room, void **allocation)
{
    char *start = lane->cursor;
    uintptr_t next = (uintptr_t)start + room;
    if (unlikely(next > (uintptr_t)lane->end))
        return false;
    lane->cursor = (char *)next;
    *allocation = start;
    return true;
}

/* The same, leaving only the chunk's tag. */
ALWAYS_INLINE bool lane_take(struct lane *lane, size_t size, uint32_t state, void **allocation)
{
    size_t word = chain_room(size + state); /* the state rides along, to save an instruction */
    if (!lane_advance(lane, word - state, allocation))
        return false;
    store_relaxed(&chunk_of(*allocation)->word, (uint32_t)word);
    return true;
}

/* Changes a live allocation's room, if it is the lane's newest and the lane has that much. */
ALWAYS_INLINE bool lane_resize_newest(struct lane *lane, void *allocation, size_t old_room,
                                      size_t room)
{
    if (lane->cursor != (char *)allocation + old_room || room > old_room + lane_left(lane))
        return false;
    lane->cursor = (char *)allocation + room;
    store_relaxed(&chunk_of(allocation)->word, (uint32_t)room + CHUNK_LIVE);
    return true;
}

/* The lane that has `room`, or else the one to refill for it. */
struct lane *chain_lane(struct chain *, size_t room);

/* Opens between `room` and `most` bytes in the lane. False if there is no memory. */
bool chain_refill(struct chain *, struct lane *, const struct block_source *, size_t room,
                  size_t most);

/* Frees the lane's first bytes up to an aligned address. It must have that many. */
void lane_align(struct lane *, size_t alignment);

/* Changes a live allocation's room where it lies, growing by at most what its lane has open. */
bool chain_resize(struct chain *, void *allocation, size_t room);

/* Gives up a block in which nothing is live. */
void chain_drop(struct chain *, struct span *block, struct cache *);

/* Shuts the lanes, so that each block's `live` is exact and all its chunks can be walked. */
void chain_close(struct chain *);

/* Empties the chain, and returns its blocks as a list, oldest first. */
struct span *chain_dissolve(struct chain *);

/* Bytes in live chunks. */
size_t chain_in_use(const struct chain *);

/* Frees a chunk on the chain's own thread. True if that leaves the block for chain_drop. */
ALWAYS_INLINE bool block_free(struct span *block, struct chunk *chunk, uint32_t room)
{
    store_relaxed(&chunk->word, room);
    return (block->live -= room) == 0;
}

/* Frees a chunk from any thread. True if its pool has ended and the block is now the caller's. */
bool block_free_shared(struct span *block, struct chunk *);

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
