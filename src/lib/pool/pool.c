#include "pool/pool.h"

#include "pool/limit.h"
#include "pool/long.h"

enum {
    LOCK_BITS = 6,
    DENSE_ALLOCATIONS = 64 /* in a block */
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

/* ---- Allocation ---- */

/* The most bytes that the allocation can take in a block. */
static size_t worst_stride(const struct alloc_spec *spec)
{
    size_t padding = max_size(spec->alignment, ALLOCATION_ALIGNMENT) - ALLOCATION_ALIGNMENT;
    return stride_for(spec->size) + padding;
}

static bool is_small(const struct pool *pool, const struct alloc_spec *spec, size_t most)
{
    return spec->size <= most && spec->alignment - 1 <= PACKED_ALLOCATION_MAX &&
           SPAN_FIRST + worst_stride(spec) + annotate_gap() <= pool->block_size;
}

/* Whether its blocks so far have had chunks on all their pages, as the next then will. */
static bool is_dense(const struct pool *pool, const struct chain *chain)
{
    return pool->block_size == UNIT_SIZE && chain->blocks >= 2 &&
           pool->served > chain->blocks * DENSE_ALLOCATIONS;
}

static void *from_chain(struct pool *pool, enum pool_chain which, struct cache *cache,
                        const struct alloc_spec *spec, enum pool_failure *failure)
{
    struct chain *chain = &pool->chains[which];
    size_t stride = worst_stride(spec);
    if (stride > chain_left(chain)) {
        if (!limit_allows(pool, cache, stride)) {
            *failure = POOL_OVER_LIMIT;
            return NULL;
        }
        size_t most = limit_refill(pool, stride, ALLOCATION_ALIGNMENT);
        if (!chain_reopen(chain, stride, most)) {
            if (which == POOL_OWN && chain->blocks > 0 && long_begins(pool, cache))
                return NULL;
            struct span *block =
                chain_extend(chain, cache, pool->block_size, most, is_dense(pool, chain));
            if (!block)
                return NULL;
            store_relaxed(&block->owner, which == POOL_OWN ? pool : SPAN_NO_OWNER);
            store_relaxed(&block->pool, pool);
        }
        limit_spend(pool, chain_left(chain));
    }
    if (spec->alignment > ALLOCATION_ALIGNMENT)
        chain_align(chain, spec->alignment);
    void *allocation = NULL;
    if (chain_take(chain, spec->size, which == POOL_OWN ? CHUNK_LIVE : CHUNK_EXPLICIT, &allocation))
        chunk_of(allocation)->tag = spec->tag;
    return spec_zero(spec, allocation);
}

/* Under the pool's lock. */
static void *add_large(struct pool *pool, struct span *span)
{
    store_relaxed(&span->pool, pool);
    span_link(&pool->large, span);
    return large_allocation(span);
}

static void *from_large(struct pool *pool, struct cache *cache, const struct alloc_spec *spec,
                        uint32_t state, enum pool_failure *failure)
{
    if (!limit_allows(pool, cache, spec->size)) {
        *failure = POOL_OVER_LIMIT;
        return NULL;
    }
    struct span *span = large_create(cache, spec, state);
    if (!span)
        return NULL;
    limit_spend(pool, spec->size);
    lock_take(pool_lock(pool));
    void *allocation = add_large(pool, span);
    lock_drop(pool_lock(pool));
    return allocation;
}

static void *from_packed(struct pool *pool, struct cache *cache, const struct alloc_spec *spec,
                         enum pool_failure *failure)
{
    struct packed *packed = &pool->packed;
    size_t size = max_size(spec->size, 1) + annotate_gap();
    size_t alignment = max_size(spec->alignment, annotate_gap());
    if (!limit_allows(
            pool, cache,
            align_up(size + align_gap(packed->cursor, alignment), ALLOCATION_ALIGNMENT))) {
        *failure = POOL_OVER_LIMIT;
        return NULL;
    }
    size_t before = packed_in_use(packed);
    void *allocation;
    if (!packed_take(packed, packed->end, size, alignment, &allocation))
        allocation = packed_take_elsewhere(packed, cache, pool->block_size, size, alignment);
    limit_spend(pool, packed_in_use(packed) - before);
    return allocation;
}

void *pool_alloc(struct pool *pool, struct cache *cache, const struct alloc_spec *spec,
                 enum pool_failure *failure)
{
    void *allocation;
    /* While every allocation is watched, this is the usual case. */
    if (!pool->is_long && spec->alignment <= ALLOCATION_ALIGNMENT &&
        pool_alloc_fast(pool, spec->size, &allocation)) {
        chunk_of(allocation)->tag = spec->tag;
        return spec_zero(spec, allocation);
    }
    *failure = POOL_NO_MEMORY;
    bool chained = !pool->is_long && is_small(pool, spec, CHAIN_ALLOCATION_MAX);
    allocation = chained ? from_chain(pool, POOL_OWN, cache, spec, failure) : NULL;
    /* That may be when the pool grew long. */
    if (pool->is_long && spec_fits_slot(spec))
        allocation = long_alloc(pool, cache, spec, failure);
    else if (pool->is_long || !chained)
        allocation = from_large(pool, cache, spec, CHUNK_LIVE, failure);
    pool->served += allocation != NULL;
    return allocation;
}

void *pool_alloc_explicit(struct pool *pool, struct cache *cache, const struct alloc_spec *spec,
                          bool tagged, enum pool_failure *failure)
{
    bool small = is_small(pool, spec, PACKED_ALLOCATION_MAX);
    *failure = POOL_NO_MEMORY;
    void *allocation = !small   ? from_large(pool, cache, spec, CHUNK_EXPLICIT, failure)
                       : tagged ? from_chain(pool, POOL_TAGGED, cache, spec, failure)
                                : from_packed(pool, cache, spec, failure);
    bool annotated = annotate_gap() && allocation && !tagged;
    if (annotated && !small)
        annotate_hide(allocation, span_size(span_of(allocation)) - span_of(allocation)->end);
    if (annotated)
        annotate_allocation(pool, allocation, spec->size);
    pool->served += allocation != NULL;
    /* Valgrind has to see it written. */
    return annotated || (small && !tagged) ? spec_zero(spec, allocation) : allocation;
}

void *pool_alloc_beside(const void *neighbour, struct cache *cache, const struct alloc_spec *spec,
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
        if (spec_fits_slot(spec))
            allocation = long_alloc_beside(pool, cache, spec);
        else if ((span = large_create(cache, spec, CHUNK_LIVE)))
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
    if (span->kind == SPAN_LARGE) {
        pool_free_large(cache, allocation);
    } else if (span->kind == SPAN_SLAB) {
        long_free(mine, cache, allocation);
    } else if (load_relaxed(&span->owner) == mine) {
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
               (stride_for(size) == chunk_size(chunk_of(allocation)) ||
                (load_relaxed(&span->owner) == mine &&
                 chain_resize(&mine->chains[POOL_OWN], allocation, stride_for(size))));
    }
    size_t growth = size - min_size(size, span->size);
    bool is_mine = mine && span->pool == mine;
    if (size <= CHAIN_ALLOCATION_MAX || (is_mine && !limit_allows(mine, cache, growth)))
        return false;
    struct pool *pool = pool_lock_of(allocation);
    /* While it is pinned, its holder may be purging what lies past its size. */
    if (!pool)
        return span->balance == -1 && large_resize(cache, span, size);
    bool resized = large_resize(cache, span, size);
    lock_drop(pool_lock(pool));
    if (resized && is_mine)
        limit_spend(mine, growth);
    return resized;
}

bool pool_shrink(const struct cache *cache, void *allocation, size_t size)
{
    struct span *span = span_of(allocation);
    if (size > pool_usable_size(allocation))
        return false;
    struct pool *pool = span->kind == SPAN_LARGE ? pool_lock_of(allocation) : NULL;
    if (pool) {
        large_set_size(cache, span, size);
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
