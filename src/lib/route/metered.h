/*
 * The fast paths of a scope that has a meter: see scope/meter.h. They are busy, since a hook in a
 * signal handler would end the request that is being counted.
 */
#ifndef ROUTE_METERED_H
#define ROUTE_METERED_H

#include "pool/long.h"
#include "route/fallback.h"
#include "scope/mode.h"

/* Where they go on. */
void *metered_missed(size_t size, struct site, enum alloc_call);
void metered_free_missed(void *allocation);
void alloc_drop_block(struct span *block);

void *metered_zeroed(size_t size, struct site);
void *metered_resize(void *allocation, size_t size, struct site);

#define COUNTED_LIVE (CHUNK_LIVE + CHUNK_COUNTED)
#define COUNTED_SLOT (CHUNK_SLOT + CHUNK_COUNTED)

/*
 * False if the thread's scope has just lost its meter, or if the thread was busy already: a signal
 * may have come between the changes to its scope and its path. Either way mode_clear_busy follows.
 */
ALWAYS_INLINE bool metered_begin(void)
{
    unsigned was_busy = mode.busy;
    mode_set_busy();
    return likely(!was_busy && mode.path == PATH_METERED);
}

/* Whether it is small, and the watchers need not be shown it. */
ALWAYS_INLINE bool metered_only_counts(size_t size, uintptr_t caller)
{
    return likely(size - 1 < CHAIN_ALLOCATION_MAX) && likely(size < meter_gap) &&
           likely(site_is_poolable(caller));
}

ALWAYS_INLINE void metered_count(struct pool_scope *scope, void *allocation, size_t size,
                                 uint32_t state)
{
    store_relaxed(&chunk_of(allocation)->word, (uint32_t)(size + CHUNK_ROUNDING + state));
    meter_gap -= size;
    meter_count_alloc(scope->meter, size);
}

ALWAYS_INLINE bool metered_bump(struct pool_scope *scope, size_t size, struct site site,
                                void **allocation)
{
    struct chain *chain = &scope->pool.chains[POOL_OWN];
    if (mostly(scope->pool.disposable)) {
        if (!chain_bump(chain, stride_for(size), allocation))
            return false;
    } else {
        uint32_t key = site_key(site);
        if (unlikely(site_is_learnt(key)) || !chain_bump(chain, stride_for(size), allocation))
            return false;
        chunk_of(*allocation)->tag = site_tag(key, scope->collects);
    }
    scope->pool.served++;
    return true;
}

ALWAYS_INLINE bool metered_take(size_t size, struct site site, void **allocation)
{
    if (!metered_only_counts(size, site.caller))
        return false;
    bool metered = metered_begin();
    struct pool_scope *scope = mode.current;
    bool served = metered && likely(metered_bump(scope, size, site, allocation));
    if (served)
        metered_count(scope, *allocation, size, COUNTED_LIVE);
    mode_clear_busy();
    return served;
}

ALWAYS_INLINE void *metered_alloc(size_t size, struct site site)
{
    void *allocation = NULL;
    return metered_take(size, site, &allocation) ? allocation
                                                 : metered_missed(size, site, ALLOC_MALLOC);
}

ALWAYS_INLINE bool metered_is_own(const void *allocation)
{
    return likely(load_folded(&span_of(allocation)->owner) == mode.current) &&
           likely(chunk_is(chunk_of(allocation), COUNTED_LIVE));
}

ALWAYS_INLINE void metered_free(void *allocation)
{
    if (!metered_begin() || !metered_is_own(allocation)) {
        mode_clear_busy();
        metered_free_missed(allocation);
        return;
    }
    uint32_t word = load_folded(&chunk_of(allocation)->word);
    meter_count_free(mode.current->meter, meter_small_size(word));
    bool emptied = block_free(span_of(allocation), chunk_of(allocation), word & CHUNK_SIZE_MASK);
    mode_clear_busy();
    if (unlikely(emptied))
        alloc_drop_block(span_of(allocation));
}

#endif
