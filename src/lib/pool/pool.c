#include "pool/pool.h"

#include "pool/arena/cell.h"
#include "pool/lasting.h"

enum {
    LOCK_BITS = 6,
    DENSE_ALLOCATIONS = 64 /* in a block */
};

/* A pool is long once its chain is this big, or the second size and half holes. */
#define LONG_BYTES ((size_t)2 << 20)
#define LONG_BYTES_WITH_HOLES ((size_t)512 << 10)

_Static_assert(sizeof(struct slab_set) <= CELL_ROOM, "a set fits a cell");
_Static_assert(CELL_SIZE % (UINT8_MAX + 1) == 0, "the address of bins has room for a size class");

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
    struct slab_set *set = pool->slab_set;
    if (set) {
        lock_take(slab_set_lock(set));
        totals->live_bytes += set->used - bins_bytes(pool->bins);
        totals->held_bytes += set->slabs * UNIT_SIZE;
        totals->blocks += set->slabs;
        lock_drop(slab_set_lock(set));
    }
    for (const struct span *span = pool->large; span; span = span->next) {
        totals->live_bytes += span->size;
        totals->held_bytes += span_size(span);
        totals->large++;
    }
    lock_drop(pool_lock(pool));
}

/* Frees do not touch the budget, so a count is needed before it can be called spent. */
static NOINLINE bool recount(struct pool *pool, struct cache *cache, size_t bytes)
{
    if (pool->slab_set)
        bins_flush(pool->bins, cache);
    chain_close(&pool->chains[POOL_OWN]);
    chain_close(&pool->chains[POOL_TAGGED]);
    struct pool_totals totals;
    pool_count(pool, &totals);
    pool->budget = pool->limit - min_size(totals.live_bytes, pool->limit);
    return bytes <= pool->budget;
}

static bool can_afford(struct pool *pool, struct cache *cache, size_t bytes)
{
    return !pool->limit || bytes <= pool->budget || recount(pool, cache, bytes);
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
    return chunk_room(order->size) + padding;
}

static bool is_small(const struct pool *pool, const struct pool_order *order, size_t most)
{
    return order->size <= most && order->alignment - 1 <= PACKED_ALLOCATION_MAX &&
           SPAN_FIRST + worst_room(order) + annotate_gap() <= pool->block_size;
}

/* Under the pool's lock. */
static bool make_slab_set(struct pool *pool)
{
    if (pool->slab_set)
        return true;
    struct bins *bins = cell_take_shared(CELL_BINS);
    struct slab_set *set = bins ? cell_take_shared(CELL_SLAB_SET) : NULL;
    if (!set) {
        if (bins)
            cell_retire(CELL_BINS, bins);
        return false;
    }
    /* A thread that has just missed one of its last pool's slabs may be holding the lock. */
    lock_take(slab_set_lock(set));
    memset(set->popular, 0, sizeof set->popular);
    set->holes.least = set->holes.accepted = 0;
    set->pool = pool;
    set->bins = bins;
    set->strict = pool->disposable || pool->limit;
    lock_drop(slab_set_lock(set));
    pool->bins = bins;
    pool->slab_set = set;
    return true;
}

/* Before the chain takes another block. */
static NOINLINE bool grows_long(struct pool *pool, struct cache *cache)
{
    struct chain *chain = &pool->chains[POOL_OWN];
    chain_prune(chain, cache);
    size_t held = chain->blocks * pool->block_size;
    if (held < LONG_BYTES && (held < LONG_BYTES_WITH_HOLES || chain_in_use(chain) > held / 2))
        return false;
    lock_take(pool_lock(pool));
    pool->is_long = make_slab_set(pool);
    lock_drop(pool_lock(pool));
    return pool->is_long;
}

/* How many bytes a refill may take, in steps of `step`. */
static size_t allowance(const struct pool *pool, size_t room, size_t step)
{
    return pool->limit ? max_size(room, pool->budget / 2 / step * step) : SIZE_MAX;
}

static void *from_slabs(struct pool *pool, struct cache *cache, const struct pool_order *order,
                        enum pool_failure *failure)
{
    size_t size_class = size_class_of(order_slot_room(order));
    if (pool->limit && !pool->bins->first[size_class]) {
        size_t room = size_class_rooms[size_class];
        if (!can_afford(pool, cache, room)) {
            *failure = POOL_OVER_LIMIT;
            return NULL;
        }
        size_t most = allowance(pool, room, room) / room;
        spend(pool, room * bins_refill(pool->bins, pool->slab_set, cache, size_class, most));
    }
    return order_zero(
        order, slot_alloc(pool->slab_set, pool->bins, cache, order, pool->limit ? 1 : SIZE_MAX));
}

/* Whether its blocks so far have had chunks on all their pages, as the next then will. */
static bool is_dense(const struct pool *pool, const struct chain *chain)
{
    return pool->block_size == UNIT_SIZE && chain->blocks >= 2 &&
           pool->served > chain->blocks * DENSE_ALLOCATIONS;
}

static void *from_chain(struct pool *pool, enum pool_chain which, struct cache *cache,
                        const struct pool_order *order, enum pool_failure *failure)
{
    struct chain *chain = &pool->chains[which];
    size_t room = worst_room(order);
    if (room > chain_left(chain)) {
        if (!can_afford(pool, cache, room)) {
            *failure = POOL_OVER_LIMIT;
            return NULL;
        }
        size_t most = allowance(pool, room, ALLOCATION_ALIGNMENT);
        if (!chain_reopen(chain, room, most)) {
            if (which == POOL_OWN && chain->blocks > 0 && grows_long(pool, cache))
                return NULL;
            struct span *block =
                chain_extend(chain, cache, pool->block_size, most, is_dense(pool, chain));
            if (!block)
                return NULL;
            store_relaxed(&block->owner, which == POOL_OWN ? pool : SPAN_NO_OWNER);
            store_relaxed(&block->pool, pool);
        }
        spend(pool, chain_left(chain));
    }
    if (order->alignment > ALLOCATION_ALIGNMENT)
        chain_align(chain, order->alignment);
    void *allocation = NULL;
    if (chain_take(chain, order->size, which == POOL_OWN ? CHUNK_LIVE : CHUNK_EXPLICIT,
                   &allocation))
        chunk_of(allocation)->tag = order->tag;
    return order_zero(order, allocation);
}

/* Under the pool's lock. */
static void *add_large(struct pool *pool, struct span *span)
{
    store_relaxed(&span->pool, pool);
    span_link(&pool->large, span);
    return large_allocation(span);
}

static void *from_large(struct pool *pool, struct cache *cache, const struct pool_order *order,
                        uint32_t state, enum pool_failure *failure)
{
    if (!can_afford(pool, cache, order->size)) {
        *failure = POOL_OVER_LIMIT;
        return NULL;
    }
    struct span *span = large_create(cache, order, state);
    if (!span)
        return NULL;
    spend(pool, order->size);
    lock_take(pool_lock(pool));
    void *allocation = add_large(pool, span);
    lock_drop(pool_lock(pool));
    return allocation;
}

static void *from_packed(struct pool *pool, struct cache *cache, const struct pool_order *order,
                         enum pool_failure *failure)
{
    struct packed *packed = &pool->packed;
    size_t size = max_size(order->size, 1) + annotate_gap();
    size_t alignment = max_size(order->alignment, annotate_gap());
    if (!can_afford(pool, cache,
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

void *pool_alloc(struct pool *pool, struct cache *cache, const struct pool_order *order,
                 enum pool_failure *failure)
{
    void *allocation;
    /* While every allocation is watched, this is the usual case. */
    if (!pool->is_long && order->alignment <= ALLOCATION_ALIGNMENT &&
        pool_alloc_fast(pool, order->size, &allocation)) {
        chunk_of(allocation)->tag = order->tag;
        return order_zero(order, allocation);
    }
    *failure = POOL_NO_MEMORY;
    bool chained = !pool->is_long && is_small(pool, order, CHAIN_ALLOCATION_MAX);
    allocation = chained ? from_chain(pool, POOL_OWN, cache, order, failure) : NULL;
    /* That may be when the pool grew long. */
    if (pool->is_long && order_fits_slot(order))
        allocation = from_slabs(pool, cache, order, failure);
    else if (pool->is_long || !chained)
        allocation = from_large(pool, cache, order, CHUNK_LIVE, failure);
    pool->served += allocation != NULL;
    return allocation;
}

void *pool_alloc_explicit(struct pool *pool, struct cache *cache, const struct pool_order *order,
                          bool tagged, enum pool_failure *failure)
{
    bool small = is_small(pool, order, PACKED_ALLOCATION_MAX);
    *failure = POOL_NO_MEMORY;
    void *allocation = !small   ? from_large(pool, cache, order, CHUNK_EXPLICIT, failure)
                       : tagged ? from_chain(pool, POOL_TAGGED, cache, order, failure)
                                : from_packed(pool, cache, order, failure);
    bool annotated = annotate_gap() && allocation && !tagged;
    if (annotated && !small)
        annotate_hide(allocation, span_size(span_of(allocation)) - span_of(allocation)->end);
    if (annotated)
        annotate_allocation(pool, allocation, order->size);
    pool->served += allocation != NULL;
    /* Valgrind has to see it written. */
    return annotated || (small && !tagged) ? order_zero(order, allocation) : allocation;
}

void *pool_alloc_beside(const void *neighbour, struct cache *cache, const struct pool_order *order,
                        enum pool_failure *failure)
{
    *failure = POOL_DECLINED;
    struct pool *pool = pool_of(neighbour) ? pool_lock_of(neighbour) : NULL;
    if (!pool)
        return NULL;
    void *allocation = NULL;
    if (pool->disposable) {
        *failure = POOL_NO_MEMORY;
        struct span *span;
        if (order_fits_slot(order))
            allocation =
                make_slab_set(pool) ? slot_alloc(pool->slab_set, NULL, cache, order, 1) : NULL;
        else if ((span = large_create(cache, order, CHUNK_LIVE)))
            allocation = add_large(pool, span);
    }
    lock_drop(pool_lock(pool));
    return allocation;
}

/* ---- Freeing and resizing ---- */

void pool_free_large(struct cache *cache, void *allocation)
{
    struct span *span = span_of(allocation);
    struct pool *pool = pool_lock_of(allocation);
    bool explicit = chunk_state(chunk_of(allocation)) == CHUNK_EXPLICIT;
    store_relaxed(&chunk_of(allocation)->word, 0);
    if (pool) {
        span_unlink(&pool->large, span);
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
    bool own = mine && (load_relaxed(&span->owner) == mine ||
                        (mine->is_long && slab_is_for(span, mine->bins)));
    if (span->kind == SPAN_LARGE) {
        pool_free_large(cache, allocation);
    } else if (span->kind == SPAN_SLAB && !own) {
        lasting_free_slot(cache, allocation);
    } else if (span->kind == SPAN_SLAB) {
        if (bins_put(mine->bins, span->slab.size_class, allocation))
            bins_spill(mine->bins, cache, span->slab.size_class);
    } else if (own) {
        if (block_free(span, chunk, chunk_size(chunk)))
            chain_drop(&mine->chains[POOL_OWN], span, cache);
    } else if (block_free_shared(span, chunk, chunk_size(chunk))) {
        cache_put(cache, span);
    }
}

bool pool_resize(struct pool *mine, struct cache *cache, void *allocation, size_t size)
{
    struct span *span = span_of(allocation);
    if (span->kind == SPAN_SLAB)
        return slot_resize(allocation, size);
    if (span->kind == SPAN_CHUNKS) {
        return size <= CHAIN_ALLOCATION_MAX &&
               (chunk_room(size) == chunk_size(chunk_of(allocation)) ||
                (load_relaxed(&span->owner) == mine &&
                 chain_resize(&mine->chains[POOL_OWN], allocation, chunk_room(size))));
    }
    size_t growth = size - min_size(size, span->size);
    bool is_mine = mine && span->pool == mine;
    if (size <= CHAIN_ALLOCATION_MAX || (is_mine && !can_afford(mine, cache, growth)))
        return false;
    struct pool *pool = pool_lock_of(allocation);
    /* While it is pinned, its holder may be purging what lies past its size. */
    if (!pool)
        return span->balance == -1 && large_resize(span, size);
    bool resized = large_resize(span, size);
    lock_drop(pool_lock(pool));
    if (resized && is_mine)
        spend(mine, growth);
    return resized;
}

bool pool_shrink(void *allocation, size_t size)
{
    struct span *span = span_of(allocation);
    if (size > pool_usable_size(allocation))
        return false;
    struct pool *pool = span->kind == SPAN_LARGE ? pool_lock_of(allocation) : NULL;
    if (pool) {
        span->size = size;
        lock_drop(pool_lock(pool));
        os_purge_between((char *)allocation + size, (char *)span + span_size(span));
    }
    return true;
}

size_t pool_usable_size(const void *allocation)
{
    const struct span *span = span_of(allocation);
    return span->kind == SPAN_LARGE ? span->size
                                    : chunk_size(chunk_of(allocation)) - sizeof(struct chunk);
}
