#include "route/alloc.h"

#include <errno.h>
#include <string.h>

#include "elf/module.h"
#include "route/serve.h"
#include "sys/say.h"

/* ---- Allocating ---- */

static void *from_heap(enum alloc_call call, size_t size, size_t alignment)
{
    void *allocation = NULL;
    int error;
    switch (call) {
    case ALLOC_MALLOC:
        return heap.malloc(size);
    case ALLOC_CALLOC:
        return heap.calloc(1, size);
    case ALLOC_MEMALIGN:
        return heap.memalign(alignment, size);
    case ALLOC_ALIGNED_ALLOC:
        return heap.aligned_alloc(alignment, size);
    case ALLOC_VALLOC:
        return heap.valloc(size);
    case ALLOC_PVALLOC:
        return heap.pvalloc(size);
    case ALLOC_POSIX_MEMALIGN:
        if ((error = heap.posix_memalign(&allocation, alignment, size)))
            errno = error;
        break;
    }
    return allocation;
}

void *alloc_from_heap_instead(enum alloc_call call, const struct pool_order *order,
                              enum pool_failure failure)
{
    if (failure == POOL_OVER_LIMIT) {
        errno = ENOMEM;
        return NULL;
    }
    void *allocation = from_heap(call, order->size, order->alignment);
    if (allocation && failure == POOL_NO_MEMORY)
        ONCE(say_aside("no memory can be mapped for pools, so the heap serves what does not fit"));
    return allocation;
}

void *alloc_any(enum alloc_call call, size_t size, size_t alignment, struct site site)
{
    heap_ensure();
    if (mode.busy || (!mode.current && !is_watched(NULL)))
        return from_heap(call, size, alignment);

    struct pool_scope *scope = serving_scope();
    mode_set_busy();
    struct pool_order order = {.size = size, .alignment = alignment};
    enum pool_failure failure = POOL_DECLINED;
    void *allocation = NULL;
    if (scope && is_power_of_two(alignment) && suits_pool(scope, size) &&
        site_suits_pool(scope, site)) {
        order.zeroed = call == ALLOC_CALLOC;
        order.tag = site_key(site, scope->depth_mask);
        allocation = pool_alloc(&scope->pool, &thread.cache, &order, &failure);
    }
    if (!allocation && (allocation = alloc_from_heap_instead(call, &order, failure)) && scope)
        scope->bypassed++;
    if (is_watched(scope) && allocation) {
        enum route route = scope && !mode.paused ? site_route(site.caller) : ROUTE_HEAP;
        watch_arrival(&(struct arrival){scope, allocation, size, site.caller, route});
    }
    mode_clear_busy();
    return allocation;
}

/* A known site needs a new block, or a large allocation. */
static NOINLINE void *from_own_pool(struct pool_scope *scope, size_t size, uint32_t key)
{
    if (unlikely(mode.busy))
        return heap.malloc(size);
    struct pool_order order = {.size = size, .alignment = ALLOCATION_ALIGNMENT, .tag = key};
    enum pool_failure failure;
    mode_set_busy();
    void *allocation = pool_alloc(&scope->pool, &thread.cache, &order, &failure);
    if (unlikely(!allocation) &&
        (allocation = alloc_from_heap_instead(ALLOC_MALLOC, &order, failure)))
        scope->bypassed++;
    mode_clear_busy();
    return allocation;
}

/* Apart, so that its callers need not shuffle their arguments first. */
static NOINLINE void *alloc_slow(size_t size, struct site site, enum alloc_call call)
{
    return alloc_any(call, size, ALLOCATION_ALIGNMENT, site);
}

static void *malloc_slow(size_t size, struct site site)
{
    return alloc_slow(size, site, ALLOC_MALLOC);
}

/* Busy, since a hook in a signal handler would end the request that is being counted. */
ALWAYS_INLINE bool alloc_metered(size_t size, struct site site, void **allocation)
{
    if (unlikely(size - 1 >= CHAIN_ALLOCATION_MAX || size >= meter_gap))
        return false;
    mode_set_busy();
    struct pool_scope *scope = mode.current;
    uint32_t key = 0;
    bool served = likely(mode.path == PATH_METERED) &&
                  alloc_bump(scope->sites, key = site_key(site, scope->depth_mask), site.caller,
                             size, allocation);
    if (likely(served)) {
        struct chunk *chunk = chunk_of(*allocation);
        store_relaxed(&chunk->word, (uint32_t)(size + METER_ROUNDING + CHUNK_LIVE + CHUNK_COUNTED));
        chunk->tag = key;
        meter_gap -= size;
        meter_count_alloc(scope->meter, size);
    }
    mode_clear_busy();
    return served;
}

HOT void *alloc_missed(size_t size, struct site site)
{
    void *allocation;
    if (mode.path >= PATH_METERED)
        return alloc_metered(size, site, &allocation) ? allocation : malloc_slow(size, site);
    struct pool_scope *scope = mode.current;
    uint32_t key = site_key(site, scope->depth_mask);
    uintptr_t known = site_slot(scope->sites, key);
    if (known == site.caller && suits_pool(scope, size))
        return from_own_pool(scope, size, key);
    /* A server under keep sends much to the heap, so that has a short way too. */
    if (known != (site.caller | SITE_TO_HEAP))
        return malloc_slow(size, site);
    scope->bypassed++;
    return heap.malloc(size);
}

HOT void *alloc_zeroed(size_t size, struct site site)
{
    void *allocation;
    if (alloc_metered(size, site, &allocation))
        return memset(allocation, 0, size);
    return alloc_slow(size, site, ALLOC_CALLOC);
}

bool alloc_would_pool(uintptr_t caller)
{
    struct pool_scope *scope = mode.busy ? NULL : serving_scope();
    return scope && !mode.paused && site_route(caller) == ROUTE_POOL;
}

/* ---- Freeing ---- */

bool alloc_inspect(const void *allocation, const char *call)
{
    WATCH(handed, allocation, call);
    const struct span *span = span_of(allocation);
    if (span->kind == SPAN_PACKED)
        return false;
    bool plausible = span->kind == SPAN_LARGE ? allocation == large_allocation(span)
                                              : span->kind == SPAN_CHUNKS &&
                                                    !align_gap(allocation, ALLOCATION_ALIGNMENT);
    uint32_t state = plausible ? chunk_state(chunk_of(allocation)) : 0;
    if (state != CHUNK_LIVE && state != CHUNK_EXPLICIT)
        say_and_abort(
            "%s(%p): double free, or memory that went with its scope, or not the start of "
            "an allocation (--check tells where released memory came from)",
            call, allocation);
    return state == CHUNK_LIVE;
}

NOINLINE void alloc_drop_block(struct span *block)
{
    mode_set_busy();
    /* Unless a signal handler has just ended the request, by calling a hooked function. */
    struct pool *pool = scope_pool(mode.current);
    if (likely(load_relaxed(&block->owner) == pool))
        chain_drop(&pool->chains[POOL_OWN], block, &thread.cache);
    mode_clear_busy();
}

NOINLINE void alloc_free_slow(void *allocation)
{
    if (!alloc_inspect(allocation, "free"))
        return;
    mode_set_busy();
    watch_free(allocation);
    pool_free(scope_pool(mode.current), &thread.cache, allocation);
    mode_clear_busy();
}

HOT void alloc_free_missed(void *allocation)
{
    struct span *span = span_of(allocation);
    struct chunk *chunk = chunk_of(allocation);
    uint32_t rounded = load_relaxed(&chunk->word) - (CHUNK_LIVE + CHUNK_COUNTED);
    mode_set_busy();
    bool metered = mode.path == PATH_METERED && rounded <= UINT16_MAX &&
                   load_folded(&span->owner) == &mode.current->pool;
    if (metered)
        meter_count_free(mode.current->meter, rounded - METER_ROUNDING);
    bool emptied = metered && block_free(span, chunk, rounded & CHUNK_SIZE_MASK);
    mode_clear_busy();
    if (!metered)
        alloc_free_slow(allocation);
    else if (unlikely(emptied))
        alloc_drop_block(span);
}

void alloc_note_heap_free(const void *allocation, uintptr_t caller)
{
    if (!allocation || mode.busy)
        return;
    mode_set_busy();
    if (module_is_unloading(caller)) {
        site_forget_all();
        WATCH(unloading, allocation);
    }
    watch_free(allocation);
    mode_clear_busy();
}

static void free_watched(void *allocation, uintptr_t caller)
{
    if (arena_holds(allocation)) {
        alloc_free_slow(allocation);
        return;
    }
    heap_ensure();
    alloc_note_heap_free(allocation, caller);
    heap.free(allocation);
}

struct alloc_route alloc_route = {malloc_slow, free_watched, false};

void alloc_follow_watchers(void)
{
    /* --skip goes by modules, and the loader's frees are what tell of unloading. */
    static atomic_bool frees_matter;
    bool closely = watch.closely;
    if (closely || process.options.skip.count)
        frees_matter = true;
    alloc_route.free = frees_matter ? free_watched : (void *)heap.free;
    alloc_route.direct = !frees_matter;
    alloc_route.malloc = closely ? malloc_slow : (void *)heap.malloc;
}

size_t alloc_usable_size_slow(void *allocation)
{
    heap_ensure();
    if (!arena_holds(allocation))
        return heap.usable_size(allocation);
    return alloc_inspect(allocation, "malloc_usable_size") ? pool_usable_size(allocation) : 0;
}
