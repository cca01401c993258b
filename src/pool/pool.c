#include "pool/pool.h"

#include <string.h>

enum {
    LOCK_BITS = 6
};

/* Pools share a fixed set of locks, so that fork can take them all. */
static struct {
    _Alignas(64) struct lock lock;
} locks[1 << LOCK_BITS];

struct lock *pool_lock(const struct pool *pool)
{
    return &locks[hash_bits((uintptr_t)pool, LOCK_BITS)].lock;
}

void pool_locks(lock_action *action)
{
    for (size_t i = 0; i < LENGTH(locks); i++)
        action(&locks[i].lock);
}

struct pool *pool_lock_of(const void *allocation)
{
    struct span *span = span_of(allocation);
    struct pool *pool = span->pool;
    if (!pool)
        return NULL;
    lock_take(pool_lock(pool));
    if (span->pool == pool)
        return pool;
    lock_drop(pool_lock(pool));
    return NULL;
}

/* ---- The limit ---- */

void pool_count(struct pool *pool, struct pool_totals *totals)
{
    *totals = (struct pool_totals){packed_in_use(&pool->packed), 0, pool->packed.blocks, 0};
    lock_take(pool_lock(pool));
    for (size_t i = 0; i < POOL_CHAINS; i++) {
        totals->live_bytes += chain_in_use(&pool->chains[i]);
        totals->blocks += pool->chains[i].blocks;
    }
    totals->held_bytes = totals->blocks * pool->block_size;
    for (const struct span *span = pool->large; span; span = span->next) {
        totals->live_bytes += span->size;
        totals->held_bytes += span_size(span);
        totals->large++;
    }
    lock_drop(pool_lock(pool));
}

/* Frees do not touch the budget, so a count is needed before it can be called spent. */
static NOINLINE bool recount(struct pool *pool, size_t bytes)
{
    chain_close(&pool->chains[POOL_OWN]);
    chain_close(&pool->chains[POOL_TAGGED]);
    struct pool_totals totals;
    pool_count(pool, &totals);
    pool->budget = pool->limit - min_size(totals.live_bytes, pool->limit);
    return bytes <= pool->budget;
}

static bool can_afford(struct pool *pool, size_t bytes)
{
    return !pool->limit || bytes <= pool->budget || recount(pool, bytes);
}

static void spend(struct pool *pool, size_t bytes)
{
    pool->budget -= min_size(bytes, pool->budget);
}

/* ---- Allocation ---- */

/* The most room that the order can take in a block. */
static size_t worst_room(const struct pool_order *order)
{
    size_t padding = max_size(order->alignment, ALLOCATION_ALIGNMENT) - ALLOCATION_ALIGNMENT;
    return chain_room(order->size) + padding;
}

static bool is_small(const struct pool *pool, const struct pool_order *order, size_t most)
{
    return order->size <= most && order->alignment - 1 <= PACKED_ALLOCATION_MAX &&
           SPAN_FIRST + worst_room(order) + annotate_gap() <= pool->block_size;
}

static void *from_chain(struct pool *pool, enum pool_chain which, struct cache *cache,
                        const struct pool_order *order, enum pool_failure *failure)
{
    struct chain *chain = &pool->chains[which];
    size_t room = worst_room(order);
    struct lane *lane = chain_lane(chain, room);
    if (room > lane_left(lane)) {
        bool limited = which != POOL_GUESTS && pool->limit;
        if (limited && !can_afford(pool, room)) {
            *failure = POOL_OVER_LIMIT;
            return NULL;
        }
        size_t most =
            limited ? max_size(room, align_down(pool->budget / 2, ALLOCATION_ALIGNMENT)) : SIZE_MAX;
        struct block_source source = {cache, pool, which == POOL_OWN ? pool : SPAN_NO_OWNER,
                                      pool->block_size};
        if (!chain_refill(chain, lane, &source, room, most))
            return NULL;
        if (limited)
            spend(pool, lane_left(lane));
    }
    if (order->alignment > ALLOCATION_ALIGNMENT)
        lane_align(lane, order->alignment);
    void *allocation = NULL;
    if (lane_take(lane, order->size, which == POOL_TAGGED ? CHUNK_EXPLICIT : CHUNK_LIVE,
                  &allocation))
        chunk_of(allocation)->tag = order->tag;
    return allocation;
}

/* Not yet in the list. */
static struct span *make_large(struct pool *pool, struct cache *cache,
                               const struct pool_order *order, uint32_t state, bool *zeroed)
{
    struct span *span = large_create(cache, order->size, order->spare, order->alignment, zeroed);
    if (span) {
        struct chunk *chunk = chunk_of(large_allocation(span));
        store_relaxed(&chunk->word, state);
        chunk->tag = order->tag;
        store_relaxed(&span->pool, pool);
    }
    return span;
}

static void *from_large(struct pool *pool, struct cache *cache, const struct pool_order *order,
                        uint32_t state, bool *zeroed, enum pool_failure *failure)
{
    if (!can_afford(pool, order->size)) {
        *failure = POOL_OVER_LIMIT;
        return NULL;
    }
    struct span *span = make_large(pool, cache, order, state, zeroed);
    if (!span)
        return NULL;
    spend(pool, order->size);
    lock_take(pool_lock(pool));
    large_link(&pool->large, span);
    lock_drop(pool_lock(pool));
    return large_allocation(span);
}

static void *from_packed(struct pool *pool, struct cache *cache, const struct pool_order *order,
                         enum pool_failure *failure)
{
    struct packed *packed = &pool->packed;
    size_t size = max_size(order->size, 1) + annotate_gap();
    size_t alignment = max_size(order->alignment, annotate_gap());
    if (!can_afford(pool,
                    align_up(size + align_gap(packed->cursor, alignment), ALLOCATION_ALIGNMENT))) {
        *failure = POOL_OVER_LIMIT;
        return NULL;
    }
    size_t before = packed_in_use(packed);
    void *allocation;
    if (!packed_take(packed, packed->end, size, alignment, &allocation))
        allocation = packed_take_elsewhere(packed, cache, pool->block_size, size, alignment);
    spend(pool, packed_in_use(packed) - before);
    return allocation;
}

static void *deliver(struct pool *pool, void *allocation, const struct pool_order *order,
                     bool zeroed)
{
    if (!allocation)
        return NULL;
    pool->served++;
    if (!order->zeroed || zeroed)
        return allocation;
    if (span_of(allocation)->kind != SPAN_LARGE)
        return memset(allocation, 0, order->size);
    large_clear(span_of(allocation));
    return allocation;
}

void *pool_alloc(struct pool *pool, struct cache *cache, const struct pool_order *order,
                 enum pool_failure *failure)
{
    bool zeroed = false;
    *failure = POOL_NO_MEMORY;
    void *allocation = is_small(pool, order, CHAIN_ALLOCATION_MAX)
                           ? from_chain(pool, POOL_OWN, cache, order, failure)
                           : from_large(pool, cache, order, CHUNK_LIVE, &zeroed, failure);
    return deliver(pool, allocation, order, zeroed);
}

void *pool_alloc_explicit(struct pool *pool, struct cache *cache, const struct pool_order *order,
                          bool tagged, enum pool_failure *failure)
{
    bool zeroed = false;
    bool small = is_small(pool, order, PACKED_ALLOCATION_MAX);
    *failure = POOL_NO_MEMORY;
    void *allocation = !small   ? from_large(pool, cache, order, CHUNK_EXPLICIT, &zeroed, failure)
                       : tagged ? from_chain(pool, POOL_TAGGED, cache, order, failure)
                                : from_packed(pool, cache, order, failure);
    if (annotate_gap() && allocation && !tagged) {
        if (!small)
            annotate_hide(allocation, span_size(span_of(allocation)) - span_of(allocation)->end);
        annotate_allocation(pool, allocation, order->size);
        zeroed = false; /* Valgrind has to see it written */
    }
    return deliver(pool, allocation, order, zeroed);
}

void *pool_alloc_beside(const void *neighbour, struct cache *cache, const struct pool_order *order,
                        enum pool_failure *failure)
{
    *failure = POOL_DECLINED;
    struct pool *pool = pool_lock_of(neighbour);
    if (!pool)
        return NULL;
    void *allocation = NULL;
    if (pool->disposable) {
        *failure = POOL_NO_MEMORY;
        store_relaxed(&pool->has_guests, true);
        bool zeroed;
        struct span *span;
        if (is_small(pool, order, CHAIN_ALLOCATION_MAX)) {
            allocation = from_chain(pool, POOL_GUESTS, cache, order, failure);
        } else if ((span = make_large(pool, cache, order, CHUNK_LIVE, &zeroed))) {
            large_link(&pool->large, span);
            allocation = large_allocation(span);
        }
    }
    lock_drop(pool_lock(pool));
    return allocation;
}

/* ---- Freeing and resizing ---- */

static void free_large(struct span *span, struct cache *cache, void *allocation)
{
    struct pool *pool = pool_lock_of(allocation);
    bool explicit = chunk_state(chunk_of(allocation)) == CHUNK_EXPLICIT;
    store_relaxed(&chunk_of(allocation)->word, 0);
    if (pool) {
        large_unlink(&pool->large, span);
        lock_drop(pool_lock(pool));
    }
    if (explicit) {
        annotate_free(pool, allocation);
        span_hide_contents(span);
    }
    if (pool || atomic_fetch_add(&span->balance, 1) == -1)
        cache_put(cache, span);
}

void pool_free(struct pool *mine, struct cache *cache, void *allocation)
{
    struct span *span = span_of(allocation);
    struct chunk *chunk = chunk_of(allocation);
    if (load_relaxed(&span->owner) == mine) {
        if (block_free(span, chunk, chunk_size(chunk)))
            chain_drop(&mine->chains[POOL_OWN], span, cache);
    } else if (span->kind == SPAN_LARGE) {
        free_large(span, cache, allocation);
    } else if (block_free_shared(span, chunk)) {
        cache_put(cache, span);
    }
}

bool pool_resize(struct pool *mine, void *allocation, size_t size)
{
    struct span *span = span_of(allocation);
    if (span->kind == SPAN_CHUNKS) {
        return size <= CHAIN_ALLOCATION_MAX &&
               (chain_room(size) == chunk_size(chunk_of(allocation)) ||
                (load_relaxed(&span->owner) == mine &&
                 chain_resize(&mine->chains[POOL_OWN], allocation, chain_room(size))));
    }
    size_t growth = size - min_size(size, span->size);
    bool is_mine = mine && span->pool == mine;
    if (size <= CHAIN_ALLOCATION_MAX || (is_mine && !can_afford(mine, growth)))
        return false;
    struct pool *pool = pool_lock_of(allocation);
    if (!pool)
        return false;
    bool resized = large_resize(span, size);
    lock_drop(pool_lock(pool));
    if (resized && is_mine)
        spend(mine, growth);
    return resized;
}

bool pool_shrink(void *allocation, size_t size)
{
    struct span *span = span_of(allocation);
    struct pool *pool =
        span->kind == SPAN_LARGE && size <= span->size ? pool_lock_of(allocation) : NULL;
    if (!pool)
        return false;
    span->size = size;
    lock_drop(pool_lock(pool));
    os_purge_between((char *)allocation + size, (char *)span + span_size(span));
    return true;
}

size_t pool_usable_size(const void *allocation)
{
    const struct span *span = span_of(allocation);
    return span->kind == SPAN_LARGE ? span->size
                                    : chunk_size(chunk_of(allocation)) - sizeof(struct chunk);
}
