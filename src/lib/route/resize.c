/* realloc. An allocation never moves into a pool that would end sooner. */
#include <string.h>

#include "module/module.h"
#include "pool/census.h"
#include "route/charge.h"
#include "route/serve.h"
#include "sys/say.h"
#include "sys/vectors.h"

/* ---- The heap's allocations stay there ---- */

struct resizing {
    void *allocation; /* and then the result */
    size_t size;
    uintptr_t caller;
};

static void resize_on_heap(void *data)
{
    struct resizing *call = data;
    struct pool_scope *scope = serving_scope();
    mode_set_busy();
    if (!serve_admits(scope, call->size, call->allocation, call->caller)) {
        call->allocation = NULL;
        mode_clear_busy();
        return;
    }
    if (scope && call->size > 0)
        scope->elsewhere++;
    size_t charged = charge_applies(scope) ? charge_size(call->allocation) : 0;
    struct departure departure = {.route = ROUTE_HEAP};
    if (!load_relaxed(&alloc_route.direct))
        watch_leaving(&departure, call->allocation);
    call->allocation = fallback_resize(call->allocation, call->size);
    watch_left(&departure, call->allocation || call->size == 0);
    if (call->allocation && is_watched(scope))
        watch_arrival(
            &(struct arrival){scope, call->allocation, call->size, call->caller, departure.route});
    if (charge_applies(scope) && (call->allocation || call->size == 0))
        charge_change(scope, charged, call->allocation);
    mode_clear_busy();
}

static NOINLINE void *resize_foreign(void *allocation, size_t size, uintptr_t caller)
{
    heap_ensure();
    if (mode.busy)
        return heap.realloc(allocation, size);
    if (!mode.current && load_relaxed(&alloc_route.direct))
        return fallback_resize(allocation, size);
    struct resizing call = {allocation, size, caller};
    if (unlikely(module_loader_code(caller)))
        call_saving_vectors(resize_on_heap, &call);
    else
        resize_on_heap(&call);
    return call.allocation;
}

/* ---- Ours ---- */

/* A block of a release pool has no tags. Without its lock, the pool could end and start anew. */
static uint32_t tag_of(const void *allocation)
{
    const struct span *span = span_of(allocation);
    if (span->kind == SPAN_SLAB)
        return chunk_of(allocation)->tag;
    const struct pool *pool = pool_lock_of(allocation);
    bool tagged = pool ? !pool->disposable : span->pinned.tagged;
    if (pool)
        lock_drop(pool_lock(pool));
    return tagged ? chunk_of(allocation)->tag : 0;
}

/* For what is in no pool of ours: beside it if that is to be released, or else lasting memory. */
static void *place_for_another(struct pool_scope *scope, void *allocation, struct alloc_spec *spec,
                               enum pool_failure *failure)
{
    spec->tag = tag_of(allocation);
    void *moved = pool_alloc_beside(allocation, &thread.cache, spec, failure);
    bool lasts = spec->tag & TAG_COLLECTS || (scope && spec->size <= KEEP_SIZE_MAX);
    if (moved || *failure != POOL_DECLINED || mode.paused || !lasts)
        return moved;
    spec->bare = scope && scope->bare && !(spec->tag & TAG_COLLECTS);
    return serve_lasting(scope, spec, failure);
}

static void *move(struct pool_scope *scope, bool mine, void *allocation, size_t size,
                  struct site site)
{
    size_t old_size = pool_usable_size(allocation);
    struct alloc_spec spec = serve_resized_spec(size, old_size);
    enum pool_failure failure = POOL_DECLINED;
    bool stays = mine && (scope->pool.disposable || scope->pool.limit);
    void *moved = NULL;
    if (!mine)
        moved = place_for_another(scope, allocation, &spec, &failure);
    else if (stays || (suits_pool(scope, size) && !mode.paused &&
                       (site_route(site.caller) == ROUTE_POOL || scope->collects)))
        moved = serve_from_scope(scope, &spec, site, !stays, &failure);
    bool counted = moved && (mine || spec.bare || !pool_of(moved));
    if (!moved)
        moved = serve_from_heap(ALLOC_MALLOC, &spec, failure);
    if (moved && scope && !counted)
        scope->elsewhere++;
    return moved ? memcpy(moved, allocation, min_size(size, old_size)) : NULL;
}

static void count_in_place(struct pool_scope *scope, bool mine, void *allocation)
{
    _Atomic uint32_t *word = &chunk_of(allocation)->word;
    store_relaxed(word, load_relaxed(word) & (CHUNK_SIZE_MASK | CHUNK_STATE_MASK));
    if (mine) {
        scope->pool.served++;
    } else if (scope && pool_of(allocation)) {
        scope->elsewhere++;
    } else if (scope) {
        scope_count_lasting(scope);
    }
}

static void *resize_ours(struct pool_scope *scope, void *allocation, size_t size, struct site site)
{
    mode_set_busy();
    if (!serve_admits(scope, size, allocation, site.caller)) {
        mode_clear_busy();
        return NULL;
    }
    size_t charged = charge_applies(scope) ? charge_size(allocation) : 0;
    bool mine = scope && pool_of(allocation) == &scope->pool;
    struct departure departure;
    watch_leaving(&departure, allocation);

    bool in_place = (!mine || suits_pool(scope, size)) &&
                    pool_resize(scope_pool(scope), &thread.cache, allocation, size);
    void *resized = in_place ? allocation : move(scope, mine, allocation, size, site);
    /* At the limit there is no room for a copy, but shrinking must not fail. */
    if (!resized && (in_place = pool_shrink(&thread.cache, allocation, size)))
        resized = allocation;
    if (in_place)
        count_in_place(scope, mine, allocation);

    watch_left(&departure, resized != NULL);
    if (resized && is_watched(scope)) {
        bool guest = !mine && arena_holds(resized) && pool_of(resized);
        enum route route = mine ? ROUTE_POOL : guest ? ROUTE_HEAP : departure.route;
        watch_arrival(&(struct arrival){scope, resized, size, site.caller, route});
    }
    if (resized && charge_applies(scope))
        charge_change(scope, charged, resized);
    if (resized && !in_place)
        pool_free(scope_pool(scope), &thread.cache, allocation);
    mode_clear_busy();
    return resized;
}

void *alloc_resize(void *allocation, size_t size, struct site site)
{
    if (!arena_holds(allocation))
        return resize_foreign(allocation, size, site.caller);
    if (slab_is_bare(allocation))
        return alloc_resize_bare(allocation, size);
    /* First, since that may be when the allocation's own request is released. */
    struct pool_scope *scope = serving_scope();
    if (!alloc_inspect(allocation, "realloc"))
        say_and_abort("realloc(%p): memory from pool_scope_alloc cannot be resized", allocation);
    if (size > 0)
        return resize_ours(scope, allocation, size, site);
    alloc_free_slow(allocation);
    return NULL;
}

/* ---- The usual cases ---- */

/* A small allocation in the current pool's chain grows. */
HOT void *alloc_resize_chunk(void *allocation, size_t size, uintptr_t caller, size_t stride)
{
    struct site site = {caller, stack_position()};
    struct pool *pool = mode.unwatched;
    if (unlikely(size - 1 >= CHAIN_ALLOCATION_MAX || stride_for(size) < stride))
        return alloc_resize(allocation, size, site);
    if (stride_for(size) == stride ||
        chain_resize_newest(&pool->chains[POOL_OWN], allocation, stride, stride_for(size))) {
        pool->served++;
        return allocation;
    }
    void *moved = NULL;
    if (unlikely(!alloc_fast(size, caller, &moved))) {
        site_route(caller); /* so that the next call finds its site known */
        return alloc_resize(allocation, size, site);
    }
    memcpy(moved, allocation, stride - sizeof(struct chunk));
    alloc_free_chunk(allocation, (uint32_t)stride);
    return moved;
}

/* A slot of the current pool's, or of lasting memory, stays among its like. */
HOT void *alloc_resize_slot(void *allocation, size_t size, uintptr_t caller)
{
    struct pool_scope *scope = mode.current;
    struct chunk *chunk = chunk_of(allocation);
    uint32_t stride = chunk_size(chunk);
    uint32_t state = chunk_state(chunk);
    struct bins *bins = state == CHUNK_SLOT ? scope->pool.bins : thread.cache.bins;
    void *resized = allocation;
    if (unlikely(size == 0 || (state != CHUNK_SLOT && scope->pool.limit) ||
                 !(slot_resize(allocation, size) ||
                   (bins && slot_alloc_fast(bins, size, state, &resized)))))
        return alloc_resize(allocation, size, (struct site){caller, stack_position()});
    if (state == CHUNK_SLOT) {
        scope->pool.served++;
    } else {
        scope_count_lasting(scope);
    }
    if (resized != allocation) {
        chunk_of(resized)->tag = chunk->tag;
        memcpy(resized, allocation, min_size(size, stride - sizeof *chunk));
        alloc_free_slot(bins, allocation);
    }
    return resized;
}
