#include "route/metered.h"

#include <string.h>

#include "route/serve.h"

/* A watcher that wants every allocation leaves the gap at zero. NULL if this is not so simple. */
static void *serve_and_show(size_t size, struct site site)
{
    struct pool_scope *scope = mode.current;
    void *allocation = NULL;
    if (size - 1 >= CHAIN_ALLOCATION_MAX || !site_is_poolable(site.caller) || watch_may_refuse())
        return NULL;
    if (!scope->pool.is_long) {
        if (!metered_bump(scope, size, site, &allocation))
            return NULL;
    } else if (pool_alloc_long_fast(scope->pool.bins, size, &allocation)) {
        slot_wipe_link(allocation);
        alloc_tag(allocation, site_key(site), scope->collects);
    } else {
        return NULL;
    }
    store_relaxed(&chunk_of(allocation)->word,
                  (uint32_t)stride_for(size) + (scope->pool.is_long ? CHUNK_SLOT : CHUNK_LIVE));
    watch_arrival(&(struct arrival){scope, allocation, size, site.caller, ROUTE_POOL});
    return allocation;
}

NOINLINE void *metered_missed(size_t size, struct site site, enum alloc_call call)
{
    void *allocation = NULL;
    bool metered = metered_begin();
    if (metered && meter_gap == 0) {
        allocation = serve_and_show(size, site);
    } else if (metered && mode.current->pool.is_long && metered_only_counts(size, site.caller) &&
               pool_alloc_long_fast(mode.current->pool.bins, size, &allocation)) {
        slot_wipe_link(allocation);
        alloc_tag(allocation, site_key(site), mode.current->collects);
        metered_count(mode.current, allocation, size, COUNTED_SLOT);
    }
    mode_clear_busy();
    if (!allocation)
        return alloc_any(call, size, ALLOCATION_ALIGNMENT, site);
    return call == ALLOC_CALLOC ? memset(allocation, 0, size) : allocation;
}

HOT void *metered_zeroed(size_t size, struct site site)
{
    void *allocation = NULL;
    return metered_take(size, site, &allocation) ? memset(allocation, 0, size)
                                                 : metered_missed(size, site, ALLOC_CALLOC);
}

/* ---- Freeing and resizing ---- */

void metered_free_missed(void *allocation)
{
    const struct chunk *chunk = chunk_of(allocation);
    bool metered = metered_begin();
    struct pool_scope *scope = mode.current;
    bool is_slot = metered && scope->pool.is_long && slab_is_for(allocation, scope->pool.bins);
    bool is_own = is_slot || (metered && load_folded(&span_of(allocation)->owner) == scope);
    bool is_done = true, emptied = false;
    if (is_slot && chunk_is(chunk, COUNTED_SLOT))
        meter_count_free(scope->meter, meter_size_of(allocation));
    else if (is_own && chunk_is(chunk, (is_slot ? CHUNK_SLOT : CHUNK_LIVE) + CHUNK_TRACED))
        watch_free(allocation);
    else
        is_done = false;
    if (is_done && is_slot)
        long_free(&scope->pool, &thread.cache, allocation);
    else if (is_done)
        emptied = block_free(span_of(allocation), chunk_of(allocation),
                             load_relaxed(&chunk->word) & CHUNK_SIZE_MASK);
    mode_clear_busy();
    if (emptied)
        alloc_drop_block(span_of(allocation));
    else if (!is_done)
        alloc_free_slow(allocation);
}

/* NULL leaves it as it was. */
static void *resize_chunk(struct pool_scope *scope, void *allocation, size_t size, struct site site)
{
    size_t old_size = meter_size_of(allocation);
    void *resized = allocation;
    if (stride_for(size) == stride_for(old_size) ||
        chain_resize(&scope->pool.chains[POOL_OWN], allocation, stride_for(size)))
        scope->pool.served++;
    else if (!metered_bump(scope, size, site, &resized))
        return NULL;
    meter_count_free(scope->meter, old_size);
    metered_count(scope, resized, size, COUNTED_LIVE);
    if (resized != allocation) {
        size_t stride = stride_for(old_size);
        memcpy(resized, allocation, stride - sizeof(struct chunk));
        alloc_free_chunk(allocation, (uint32_t)stride);
    }
    return resized;
}

HOT void *metered_resize(void *allocation, size_t size, struct site site)
{
    void *resized = NULL;
    if (metered_begin() && metered_is_own(allocation) && metered_only_counts(size, site.caller))
        resized = resize_chunk(mode.current, allocation, size, site);
    mode_clear_busy();
    if (resized)
        return resized;
    site_route(site.caller); /* so that the next call finds its site known */
    return alloc_resize(allocation, size, site);
}
