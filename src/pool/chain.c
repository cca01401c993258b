#include "pool/chain.h"

enum {
    /* More room than this is sizeable. A long chain keeps even its small holes for what fits. */
    SIZEABLE_ROOM = 512,
    SIZEABLE_ROOM_WHEN_LONG = 128,
    DETOURS_MAX = 32,

    /* Left unused, or the processor prefetches on into a block that may be another thread's. */
    PREFETCH_GAP = 2048,

    BIG_CHAIN_BLOCKS = 64, /* from here on, one huge page more is a small part of it */
    SWEEP_CANDIDATES = 16, /* blocks looked at before a new one is taken */

    /* Holes are slower than fresh blocks, so a chain takes more trouble as it grows. */
    SWEEP_HALF_FREE_BLOCKS = 16,
    SWEEP_EIGHTH_FREE_BLOCKS = 64
};

static bool is_sizeable(const struct chain *chain, size_t room)
{
    return room >
           (chain->blocks < SWEEP_EIGHTH_FREE_BLOCKS ? SIZEABLE_ROOM : SIZEABLE_ROOM_WHEN_LONG);
}

static void mark_free(struct chunk *chunk, size_t room)
{
    store_relaxed(&chunk->word, (uint32_t)room);
}

static size_t distance(const struct chunk *from, const struct chunk *to)
{
    return (size_t)((const char *)to - (const char *)from);
}

/* Frees the lane's next `room` bytes. */
static void lane_skip(struct lane *lane, size_t room)
{
    if (room == 0)
        return;
    mark_free(chunk_of(lane->cursor), room);
    lane->block->live -= (uint32_t)room;
    lane->cursor += room;
}

/* The cursor stays, so that the search for the next hole starts with what was left. */
static void lane_close(struct lane *lane)
{
    char *cursor = lane->cursor;
    lane_skip(lane, lane_left(lane));
    lane->cursor = lane->end = cursor;
}

static void lane_forget(struct lane *lane)
{
    lane->cursor = lane->end = NULL;
    lane->block = NULL;
}

static void lane_open(struct lane *lane, struct chunk *hole, size_t size, size_t most)
{
    size_t opened = min_size(size, most);
    lane->cursor = (char *)(hole + 1);
    lane->end = lane->cursor + opened;
    lane->block->live += (uint32_t)opened;
    if (opened < size)
        mark_free(chunk_of(lane->end), size - opened);
}

void lane_align(struct lane *lane, size_t alignment)
{
    lane_skip(lane, align_gap(lane->cursor, alignment));
}

/* Acquire: another thread's last writes to what it freed must come before ours. */
static bool is_free(const struct chunk *chunk)
{
    return !(atomic_load_explicit(&chunk->word, memory_order_acquire) & CHUNK_STATE_MASK);
}

/* Moves a closed lane on to the next hole in its block that has `room`, joining free neighbours. */
static bool open_next_hole(struct lane *lane, uint32_t *unfit, size_t room, size_t most)
{
    struct chunk *end = block_end(lane->block);
    struct chunk *chunk = chunk_of(lane->cursor);
    while (chunk < end) {
        struct chunk *hole = chunk;
        while (chunk < end && is_free(chunk))
            chunk = chunk_next(chunk);
        size_t size = distance(hole, chunk);
        if (size >= room) {
            lane_open(lane, hole, size, most);
            return true;
        }
        if (size > 0) {
            mark_free(hole, size);
            *unfit += (uint32_t)size;
        } else {
            chunk = chunk_next(chunk);
        }
    }
    return false;
}

void chain_drop(struct chain *chain, struct span *block, struct cache *cache)
{
    for (size_t i = 0; i < LENGTH(chain->lanes); i++)
        if (chain->lanes[i].block == block)
            lane_forget(&chain->lanes[i]);
    if (span_of(chain->shared_end) == block)
        chain->shared_end = NULL;
    bool last = --chain->blocks == 0;
    if (chain->newest == block)
        chain->newest = last ? NULL : block->previous;
    if (chain->to_sweep == block)
        chain->to_sweep = last ? NULL : block->next;
    block->previous->next = block->next;
    block->next->previous = block->previous;
    cache_put(cache, block);
}

static bool add_block(struct chain *chain, struct lane *lane, const struct block_source *source,
                      size_t most)
{
    bool big = chain->blocks >= BIG_CHAIN_BLOCKS;
    if (big && source->block_size == UNIT_SIZE && !source->cache->bins[1])
        arena_expect_more();
    bool zeroed;
    struct span *block = cache_take(source->cache, 1, SPAN_CHUNKS, &zeroed);
    if (!block)
        return false;
    store_relaxed(&block->owner, source->owner);
    store_relaxed(&block->pool, source->pool);
    block->end = (uint32_t)min_size(source->block_size, big ? UNIT_SIZE : UNIT_SIZE - PREFETCH_GAP);
    block->unfit[0] = block->unfit[1] = 0;

    if (chain->newest) {
        block->previous = chain->newest;
        block->next = chain->newest->next;
        block->previous->next = block->next->previous = block;
    } else {
        block->previous = block->next = chain->to_sweep = block;
    }
    chain->newest = block;
    chain->blocks++;

    lane->block = block;
    lane_open(lane, block_first(block), block->end - SPAN_FIRST, most);
    return true;
}

/* A block that failed such allocations is skipped until enough more of it has been freed. */
static bool worth_sweeping(const struct chain *chain, const struct span *block, size_t sizeable)
{
    if (block == chain->lanes[0].block || block == chain->lanes[1].block)
        return false;
    size_t wanted = block->end / (chain->blocks < SWEEP_EIGHTH_FREE_BLOCKS ? 2 : 8);
    return SPAN_FIRST + span_in_use(block) + block->unfit[sizeable] + wanted <= block->end;
}

static bool sweep(struct chain *chain, struct lane *lane, struct cache *cache, size_t room,
                  size_t most)
{
    size_t index = is_sizeable(chain, room);
    for (size_t i = 0; i < SWEEP_CANDIDATES; i++) {
        struct span *block = chain->to_sweep;
        chain->to_sweep = block->next;
        if (span_in_use(block) == 0) {
            /* Other threads emptied it. It comes straight back from the cache, with no walk. */
            chain_drop(chain, block, cache);
            break;
        }
        if (!worth_sweeping(chain, block, index))
            continue;
        /* Or both would grow with every pass, and wrap. */
        block->live -= (uint32_t)atomic_exchange(&block->balance, 0);
        lane->block = block;
        lane->cursor = lane->end = (char *)block + SPAN_FIRST;
        block->unfit[index] = 0;
        if (open_next_hole(lane, &block->unfit[index], room, most))
            return true;
        lane_forget(lane);
    }
    return false;
}

struct lane *chain_lane(struct chain *chain, size_t room)
{
    struct lane *first = &chain->lanes[0];
    struct lane *second = &chain->lanes[1];
    if (room <= lane_left(first) || !first->block || !is_sizeable(chain, room)) {
        chain->detours = 0;
        return first;
    }
    if (++chain->detours < DETOURS_MAX)
        return second;
    /* Little else is being asked for, and only the first lane has a fast path. */
    struct lane stuck = *first;
    *first = *second;
    *second = stuck;
    chain->detours = 0;
    return first;
}

bool chain_refill(struct chain *chain, struct lane *lane, const struct block_source *source,
                  size_t room, size_t most)
{
    struct span *block = lane->block;
    if (block) {
        lane_close(lane);
        if (span_in_use(block) == 0)
            chain_drop(chain, block, source->cache);
        else if (open_next_hole(lane, &block->unfit[is_sizeable(chain, room)], room, most))
            return true;
        lane_forget(lane);
    }
    return (chain->blocks >= SWEEP_HALF_FREE_BLOCKS &&
            sweep(chain, lane, source->cache, room, most)) ||
           add_block(chain, lane, source, most);
}

bool chain_resize(struct chain *chain, void *allocation, size_t room)
{
    size_t old_room = chunk_size(chunk_of(allocation));
    if (lane_resize_newest(&chain->lanes[0], allocation, old_room, room) ||
        lane_resize_newest(&chain->lanes[1], allocation, old_room, room))
        return true;
    if (room > old_room)
        return false;
    mark_free(chunk_of((char *)allocation + room), old_room - room);
    span_of(allocation)->live -= (uint32_t)(old_room - room);
    store_relaxed(&chunk_of(allocation)->word, (uint32_t)room + CHUNK_LIVE);
    return true;
}

void chain_close(struct chain *chain)
{
    lane_close(&chain->lanes[0]);
    lane_close(&chain->lanes[1]);
}

struct span *chain_dissolve(struct chain *chain)
{
    if (!chain->newest)
        return NULL;
    chain_close(chain);
    lane_forget(&chain->lanes[0]);
    lane_forget(&chain->lanes[1]);
    struct span *oldest = chain->newest->next;
    chain->newest->next = NULL;
    chain->newest = chain->to_sweep = NULL;
    chain->blocks = 0;
    chain->shared_end = NULL;
    return oldest;
}

size_t chain_in_use(const struct chain *chain)
{
    size_t bytes = 0;
    const struct span *block = chain->newest;
    for (size_t i = 0; i < chain->blocks; i++, block = block->next)
        bytes += span_in_use(block);
    return bytes - lane_left(&chain->lanes[0]) - lane_left(&chain->lanes[1]);
}

bool block_free_shared(struct span *block, struct chunk *chunk)
{
    int32_t room = (int32_t)chunk_size(chunk);
    /* Release: pairs with is_free. The block itself stays until the balance has been told. */
    atomic_store_explicit(&chunk->word, (uint32_t)room, memory_order_release);
    return atomic_fetch_add(&block->balance, room) == -room;
}
