/*
 * A pool's limit on its live bytes. The fast paths do not check it: each refill of a lane or a bin
 * is paid for from a budget, and the live bytes are counted again when that runs out.
 */
#ifndef POOL_LIMIT_H
#define POOL_LIMIT_H

#include "pool/pool.h"

/* Frees do not touch the budget, so a count is needed before it can be called spent. */
bool limit_recount(struct pool *, struct cache *, size_t bytes);

static inline bool limit_allows(struct pool *pool, struct cache *cache, size_t bytes)
{
    return !pool->limit || bytes <= pool->budget || limit_recount(pool, cache, bytes);
}

static inline void limit_spend(struct pool *pool, size_t bytes)
{
    pool->budget -= min_size(bytes, pool->budget);
}

/* How many bytes a refill may take, in steps of `step`. */
static inline size_t limit_refill(const struct pool *pool, size_t stride, size_t step)
{
    return pool->limit ? max_size(stride, pool->budget / 2 / step * step) : SIZE_MAX;
}

#endif
