/* The end of a pool: finding what is still live, and sorting its spans into unused and pinned. */
#include "pool/pool.h"

enum {
    PIN = 1 /* what the holder of a pinned span adds to its debt */
};

/* An open lane has no chunks yet. */
static struct chunk *past_lanes(const struct chain *chain, struct chunk *chunk)
{
    for (size_t i = 0; i < LENGTH(chain->lanes); i++)
        if (chunk == chunk_of(chain->lanes[i].cursor))
            chunk = chunk_of(chain->lanes[i].end);
    return chunk;
}

/* It changes nothing and trusts no size, since a signal handler may have interrupted malloc. */
static void walk_chain(const struct chain *chain, void (*visit)(void *, void *), void *data)
{
    struct span *block = chain->newest;
    for (size_t i = 0; i < chain->blocks; i++, block = block->next) {
        const char *first = span_of(chain->shared_end) == block ? chain->shared_end : NULL;
        for (struct chunk *c = past_lanes(chain, block_first(block));
             c < block_end(block) && chunk_size(c); c = past_lanes(chain, chunk_next(c)))
            if (chunk_state(c) && (char *)(c + 1) >= first)
                visit(c + 1, data);
    }
}

static void count_loose(void *allocation, void *count)
{
    *(size_t *)count += chunk_state(chunk_of(allocation)) == CHUNK_LIVE;
}

size_t pool_count_survivors(struct pool *pool)
{
    size_t count = 0;
    lock_take(pool_lock(pool));
    for (size_t i = 0; i < POOL_CHAINS; i++)
        walk_chain(&pool->chains[i], count_loose, &count);
    for (struct span *span = pool->large; span; span = span->next)
        count_loose(large_allocation(span), &count);
    lock_drop(pool_lock(pool));
    return count;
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
            store_relaxed(&span->owner, SPAN_NO_OWNER);
            span->balance -= (int32_t)span->live + PIN;
            /* Release: a thread that finds no pool goes straight to the balance. */
            atomic_store_explicit(&span->pool, NULL, memory_order_release);
            span_push(&sorter->pinned, span);
        } else {
            span_hide_contents(span);
            *sorter->unused_tail = span;
            sorter->unused_tail = &span->next;
        }
    }
}

struct pool_remains pool_dissolve(struct pool *pool, bool keep)
{
    struct pool_remains remains;
    struct sorter sorter = {pool, false, &remains.unused, NULL};
    annotate_end(pool);
    sort_spans(&sorter, chain_dissolve(&pool->chains[POOL_OWN]), keep);
    if (pool->chains[POOL_TAGGED].newest)
        sort_spans(&sorter, chain_dissolve(&pool->chains[POOL_TAGGED]), false);
    if (pool->packed.oldest)
        sort_spans(&sorter, packed_dissolve(&pool->packed), false);
    /* Last, since until the blocks above are gone another thread can add to these. */
    if (pool->large || pool->has_guests) {
        sorter_lock(&sorter);
        sort_spans(&sorter, chain_dissolve(&pool->chains[POOL_GUESTS]), keep);
        sort_spans(&sorter, load_relaxed(&pool->large), keep);
        store_relaxed(&pool->large, NULL);
        store_relaxed(&pool->has_guests, false);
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
