#include "route/metered.h"

#include <string.h>

#include "route/serve.h"

NOINLINE void *metered_missed(size_t size, struct site site, enum alloc_call call)
{
    void *allocation = NULL;
    if (metered_begin() && mode.current->pool.is_long && metered_only_counts(size, site.caller) &&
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
    bool own = metered_begin() && mode.current->pool.is_long &&
               slab_is_for(allocation, mode.current->pool.bins) &&
               chunk_is(chunk_of(allocation), COUNTED_SLOT);
    if (own) {
        meter_count_free(mode.current->meter, meter_size_of(allocation));
        long_free(&mode.current->pool, &thread.cache, allocation);
    }
    mode_clear_busy();
    if (!own)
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
