#include "pool/limit.h"

#include "pool/long.h"

void pool_count(struct pool *pool, struct pool_totals *totals)
{
    *totals = (struct pool_totals){packed_in_use(&pool->packed), 0, pool->packed.blocks, 0};
    lock_take(pool_lock(pool));
    for (size_t i = 0; i < POOL_CHAINS; i++) {
        totals->live_bytes += chain_in_use(&pool->chains[i]);
        totals->blocks += pool->chains[i].blocks;
    }
    totals->held_bytes = totals->blocks * pool->block_size;
    if (pool->slab_set)
        long_count(pool, totals);
    for (const struct span *span = pool->large; span; span = span->next) {
        totals->live_bytes += span->size;
        totals->held_bytes += span_size(span);
        totals->large++;
    }
    lock_drop(pool_lock(pool));
}

bool limit_recount(struct pool *pool, struct cache *cache, size_t bytes)
{
    if (pool->slab_set)
        bins_flush(pool->bins, cache);
    chain_close(&pool->chains[POOL_OWN]);
    chain_close(&pool->chains[POOL_TAGGED]);
    struct pool_totals totals;
    pool_count(pool, &totals);
    pool->budget = pool->limit - min_size(totals.live_bytes + pool->outside, pool->limit);
    return bytes <= pool->budget;
}
