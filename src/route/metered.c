/*
 * The fast paths of a scope that has a meter: see scope/meter.h. They are busy, since a hook in a
 * signal handler would end the request that is being counted.
 */
#include <string.h>

#include "route/serve.h"

#define COUNTED_LIVE (CHUNK_LIVE + CHUNK_COUNTED)
#define COUNTED_SLOT (CHUNK_SLOT + CHUNK_COUNTED)

/* False if the thread's scope has just lost its meter. Either way mode_clear_busy follows. */
ALWAYS_INLINE bool begin_metered(void)
{
    mode_set_busy();
    return likely(mode.path == PATH_METERED);
}

/* Whether it is small, and the watchers need not be shown it. */
ALWAYS_INLINE bool only_counts(size_t size, uintptr_t caller)
{
    return likely(size - 1 < CHAIN_ALLOCATION_MAX) && likely(size < meter_gap) &&
           likely(site_is_poolable(caller));
}

ALWAYS_INLINE void count(struct pool_scope *scope, void *allocation, size_t size, uint32_t state)
{
    store_relaxed(&chunk_of(allocation)->word, (uint32_t)(size + CHUNK_ROUNDING + state));
    meter_gap -= size;
    meter_count_alloc(scope->meter, size);
}

ALWAYS_INLINE bool take_chunk(struct pool_scope *scope, size_t size, struct site site,
                              void **allocation)
{
    if (mostly(scope->pool.disposable))
        return pool_alloc_fast(&scope->pool, size, allocation);
    uint32_t key = site_key(site);
    return likely(!site_is_learnt(key)) && pool_alloc_fast(&scope->pool, size, allocation) &&
           alloc_tag(*allocation, key, scope->collects);
}

ALWAYS_INLINE bool take_counted_chunk(size_t size, struct site site, void **allocation)
{
    if (!only_counts(size, site.caller))
        return false;
    bool served = begin_metered() && likely(take_chunk(mode.current, size, site, allocation));
    if (served)
        count(mode.current, *allocation, size, COUNTED_LIVE);
    mode_clear_busy();
    return served;
}

static NOINLINE void *take_slot(size_t size, struct site site, enum alloc_call call)
{
    void *allocation = NULL;
    if (begin_metered() && mode.current->pool.is_long && only_counts(size, site.caller) &&
        pool_alloc_long_fast(mode.current->pool.bins, size, &allocation)) {
        slot_wipe_link(allocation);
        alloc_tag(allocation, site_key(site), mode.current->collects);
        count(mode.current, allocation, size, COUNTED_SLOT);
    }
    mode_clear_busy();
    if (!allocation)
        return alloc_any(call, size, ALLOCATION_ALIGNMENT, site);
    return call == ALLOC_CALLOC ? memset(allocation, 0, size) : allocation;
}

HOT void *alloc_metered(size_t size, struct site site)
{
    void *allocation = NULL;
    return take_counted_chunk(size, site, &allocation) ? allocation
                                                       : take_slot(size, site, ALLOC_MALLOC);
}

HOT void *alloc_zeroed_metered(size_t size, struct site site)
{
    void *allocation = NULL;
    return take_counted_chunk(size, site, &allocation) ? memset(allocation, 0, size)
                                                       : take_slot(size, site, ALLOC_CALLOC);
}

/* ---- Freeing and resizing ---- */

ALWAYS_INLINE bool is_counted(const void *allocation, uint32_t state, const void *owner)
{
    return likely(load_folded(&span_of(allocation)->owner) == owner) &&
           likely(chunk_is(chunk_of(allocation), state));
}

static NOINLINE void free_slot(void *allocation)
{
    bool own = begin_metered() && mode.current->pool.is_long &&
               is_counted(allocation, COUNTED_SLOT, mode.current->pool.bins);
    if (own) {
        meter_count_free(mode.current->meter, meter_size_of(allocation));
        alloc_free_slot(mode.current->pool.bins, allocation);
    }
    mode_clear_busy();
    if (!own)
        alloc_free_slow(allocation);
}

HOT void alloc_free_metered(void *allocation)
{
    if (!begin_metered() || !is_counted(allocation, COUNTED_LIVE, mode.current)) {
        mode_clear_busy();
        free_slot(allocation);
        return;
    }
    uint32_t rounded = chunk_rough_size(chunk_of(allocation));
    meter_count_free(mode.current->meter, rounded - CHUNK_ROUNDING);
    bool emptied = block_free(span_of(allocation), chunk_of(allocation), rounded & CHUNK_SIZE_MASK);
    mode_clear_busy();
    if (unlikely(emptied))
        alloc_drop_block(span_of(allocation));
}

/* NULL leaves it as it was. */
static void *resize_chunk(struct pool_scope *scope, void *allocation, size_t size, struct site site)
{
    size_t old_size = meter_size_of(allocation);
    void *resized = allocation;
    if (chunk_room(size) == chunk_room(old_size) ||
        chain_resize(&scope->pool.chains[POOL_OWN], allocation, chunk_room(size)))
        scope->pool.served++;
    else if (!take_chunk(scope, size, site, &resized))
        return NULL;
    meter_count_free(scope->meter, old_size);
    count(scope, resized, size, COUNTED_LIVE);
    if (resized != allocation) {
        size_t room = chunk_room(old_size);
        memcpy(resized, allocation, room - sizeof(struct chunk));
        alloc_free_chunk(allocation, (uint32_t)room);
    }
    return resized;
}

HOT void *alloc_resize_metered(void *allocation, size_t size, struct site site)
{
    void *resized = NULL;
    if (begin_metered() && is_counted(allocation, COUNTED_LIVE, mode.current) &&
        only_counts(size, site.caller))
        resized = resize_chunk(mode.current, allocation, size, site);
    mode_clear_busy();
    if (resized)
        return resized;
    site_route(site.caller); /* so that the next call finds its site known */
    return alloc_resize(allocation, size, site);
}
