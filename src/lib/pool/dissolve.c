/* The end of a pool: finding what is still live, and sorting its spans into unused and pinned. */
#include "pool/long.h"
#include "pool/validate.h"

enum {
    PIN = 1 /* what the holder of a pinned span adds to its debt */
};

/* It changes nothing and trusts no size, since a signal handler may have interrupted malloc. */
static size_t count_in_block(const struct chain *chain, const struct span *block)
{
    const char *first = span_of(chain->shared_end) == block ? chain->shared_end : NULL;
    const struct chunk *end = block == chain->block ? chunk_of(chain->cursor) : block_end(block);
    size_t count = 0;
    for (const struct chunk *c = block_first(block); c < end && chunk_size(c); c = chunk_next(c))
        count += chunk_state(c) == CHUNK_LIVE && (uintptr_t)(c + 1) >= (uintptr_t)first;
    return count;
}

size_t pool_count_survivors(struct pool *pool)
{
    size_t count = 0;
    const struct chain *chain = &pool->chains[POOL_OWN];
    for (const struct span *block = load_relaxed(&chain->list); block; block = block->next)
        if (span_in_use(block) > (block == chain->block ? chain_left(chain) : 0))
            count += count_in_block(chain, block);
    if (!pool->large && !pool->slab_set)
        return count;
    lock_take(pool_lock(pool));
    for (struct span *span = pool->large; span; span = span->next)
        count += chunk_state(chunk_of(large_allocation(span))) == CHUNK_LIVE;
    if (pool->slab_set)
        count += long_count_survivors(pool);
    lock_drop(pool_lock(pool));
    return count;
}

const void *span_allocation_at(const struct span *span, const void *address)
{
    if (span->kind == SPAN_LARGE)
        return large_allocation(span);
    if (span->kind == SPAN_SLAB) {
        FOR_EACH_SLOT (slot, span)
            if (address < (void *)chunk_of(slot + slab_stride(span)))
                return chunk_state(chunk_of(slot)) ? slot : NULL;
    } else if (span->kind == SPAN_CHUNKS) {
        for (const struct chunk *c = block_first(span); c < block_end(span) && chunk_size(c);
             c = chunk_next(c))
            if (address < (void *)chunk_next(c))
                return chunk_state(c) ? c + 1 : NULL;
    }
    return NULL;
}

void span_outlive(struct span *span, bool tagged)
{
    store_relaxed(&span->owner, SPAN_NO_OWNER);
    span->pinned.tagged = tagged;
    span->surviving = true;
    surviving_bytes += span_size(span);
    span_settle(span);
    span->balance -= (int32_t)span->live + PIN;
    /* Release: a thread that finds no pool goes straight to the balance. */
    atomic_store_explicit(&span->pool, NULL, memory_order_release);
}

struct sorter {
    struct pool *pool;
    bool locked;
    struct span **unused_tail;
    struct span *pinned;
};

static void sorter_lock(struct sorter *sorter)
{
    if (!sorter->locked)
        lock_take(pool_lock(sorter->pool));
    sorter->locked = true;
}

/* In order, so that the oldest blocks, which lie lowest, are the ones that get cached. */
static void sort_spans(struct sorter *sorter, struct span *list, bool keep)
{
    for (struct span *span; (span = span_pop(&list));) {
        bool explicit = span->kind == SPAN_LARGE &&
                        chunk_state(chunk_of(large_allocation(span))) == CHUNK_EXPLICIT;
        if (keep && !explicit && span_in_use(span) > 0) {
            sorter_lock(sorter);
            span_outlive(span, !sorter->pool->disposable);
            span_push(&sorter->pinned, span);
        } else {
            span_hide_contents(span);
            *sorter->unused_tail = span;
            sorter->unused_tail = &span->next;
        }
    }
}

struct pool_remains pool_dissolve(struct pool *pool, struct cache *cache, enum pool_ending ending)
{
    struct pool_remains remains;
    struct sorter sorter = {pool, false, &remains.unused, NULL};
    bool keep = ending != POOL_RELEASES;
    VALIDATE(validate_pool(pool, cache));
    annotate_end(pool);
    sort_spans(&sorter, chain_dissolve(&pool->chains[POOL_OWN]), keep);
    if (pool->chains[POOL_TAGGED].blocks)
        sort_spans(&sorter, chain_dissolve(&pool->chains[POOL_TAGGED]), false);
    if (pool->packed.oldest)
        sort_spans(&sorter, packed_dissolve(&pool->packed), false);
    /* Last, since until the blocks above are gone another thread can add to these. */
    if (pool->large || pool->slab_set) {
        sorter_lock(&sorter);
        if (pool->slab_set)
            sort_spans(&sorter, long_dissolve(pool, cache, ending), false);
        sort_spans(&sorter, load_relaxed(&pool->large), keep);
        store_relaxed(&pool->large, NULL);
    }
    if (sorter.locked)
        lock_drop(pool_lock(pool));
    *sorter.unused_tail = NULL;
    remains.pinned = sorter.pinned;
    return remains;
}

bool span_is_pinned(const struct span *span)
{
    return span->balance != -PIN;
}

void span_unpin(struct span *span, struct cache *cache)
{
    if (atomic_fetch_add(&span->balance, PIN) == -PIN)
        cache_put(cache, span);
}
