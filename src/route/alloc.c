#include "route/alloc.h"

#include <errno.h>
#include <string.h>

#include "check/check.h"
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
    if (thread.busy || (!thread.current && !process.profiling))
        return from_heap(call, size, alignment);

    struct pool_scope *scope = serving_scope();
    thread_set_busy();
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
    if (unlikely(process.observed) && allocation)
        observe_allocation(scope, allocation, size, site.caller, observe_route(scope, site));
    thread_clear_busy();
    return allocation;
}

/* A known site needs a new block, or a large allocation. */
static NOINLINE void *from_own_pool(struct pool_scope *scope, size_t size, uint32_t key)
{
    if (unlikely(thread.busy))
        return heap.malloc(size);
    struct pool_order order = {.size = size, .alignment = ALLOCATION_ALIGNMENT, .tag = key};
    enum pool_failure failure;
    thread_set_busy();
    void *allocation = pool_alloc(&scope->pool, &thread.cache, &order, &failure);
    if (unlikely(!allocation) &&
        (allocation = alloc_from_heap_instead(ALLOC_MALLOC, &order, failure)))
        scope->bypassed++;
    thread_clear_busy();
    return allocation;
}

void *alloc_missed(size_t size, struct site site)
{
    struct pool_scope *scope = thread.active;
    uint32_t key = site_key(site, scope->depth_mask);
    uintptr_t known = site_slot(scope->sites, key);
    if (known == site.caller && suits_pool(scope, size))
        return from_own_pool(scope, size, key);
    /* A server under keep sends much to the heap, so that has a short way too. */
    if (known != (site.caller | SITE_TO_HEAP))
        return alloc_any(ALLOC_MALLOC, size, ALLOCATION_ALIGNMENT, site);
    scope->bypassed++;
    return heap.malloc(size);
}

/* Apart, so that its caller need not shuffle its arguments first. */
static NOINLINE void *alloc_uncounted(size_t size, struct site site, enum alloc_call call)
{
    return alloc_any(call, size, ALLOCATION_ALIGNMENT, site);
}

static HOT void *malloc_watched(size_t size, struct site site)
{
    void *allocation;
    if (observe_alloc_fast(size, site, &allocation))
        return allocation;
    return alloc_uncounted(size, site, ALLOC_MALLOC);
}

HOT void *alloc_zeroed(size_t size, struct site site)
{
    void *allocation;
    if (observe_alloc_fast(size, site, &allocation))
        return memset(allocation, 0, size);
    return alloc_uncounted(size, site, ALLOC_CALLOC);
}

bool alloc_would_pool(uintptr_t caller)
{
    struct pool_scope *scope = thread.busy ? NULL : serving_scope();
    return scope && !thread.paused && site_route(caller) == PROFILE_ROUTE_POOL;
}

/* ---- Freeing ---- */

bool alloc_inspect(const void *allocation, const char *call)
{
    if (unlikely(process.options.check))
        check_probe(allocation, call);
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
    thread_set_busy();
    /* Unless a signal handler has just ended the request, by calling a hooked function. */
    struct pool *pool = scope_pool(thread.current);
    if (likely(load_relaxed(&block->owner) == pool))
        chain_drop(&pool->chains[POOL_OWN], block, &thread.cache);
    thread_clear_busy();
}

NOINLINE void alloc_free_slow(void *allocation)
{
    if (!alloc_inspect(allocation, "free"))
        return;
    thread_set_busy();
    if (unlikely(process.profiling)) {
        struct departure departure = observe_departure(allocation);
        observe_departed(&departure);
    }
    pool_free(scope_pool(thread.current), &thread.cache, allocation);
    thread_clear_busy();
}

void alloc_note_heap_free(const void *allocation, uintptr_t caller)
{
    if (allocation && !thread.busy) {
        thread_set_busy();
        observe_heap_free(allocation, caller);
        thread_clear_busy();
    }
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

struct alloc_route alloc_route = {malloc_watched, free_watched};

void alloc_go_direct(void)
{
    process.direct = true;
    alloc_route.malloc = (void *)heap.malloc;
    alloc_route.free = (void *)heap.free;
}

size_t alloc_usable_size_slow(void *allocation)
{
    heap_ensure();
    if (!arena_holds(allocation))
        return heap.usable_size(allocation);
    return alloc_inspect(allocation, "malloc_usable_size") ? pool_usable_size(allocation) : 0;
}
