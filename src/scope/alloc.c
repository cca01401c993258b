#include "scope/alloc.h"

#include <errno.h>
#include <string.h>

#include "base/say.h"
#include "scope/check.h"
#include "scope/observe.h"

/* Past this a keep scope gains nothing by pooling, and the heap can grow a buffer with no copy. */
#define KEEP_SIZE_MAX ((size_t)4 << 20)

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

/* The scope that this thread's allocations count in; NULL if there is none. */
static struct pool_scope *serving_scope(void)
{
    struct pool_scope *scope = thread.current;
    if (!scope || process.rival)
        return NULL;
    if (unlikely(scope->due))
        scope_renew(scope);
    return scope;
}

static bool suits_pool(const struct pool_scope *scope, size_t size)
{
    return size <= KEEP_SIZE_MAX || scope->pool.disposable || scope->pool.limit;
}

static bool site_suits_pool(const struct pool_scope *scope, struct site site)
{
    return !thread.paused && site_may_pool(site, !scope->pool.disposable, &thread.site_misses);
}

static void *from_heap_instead(enum alloc_call call, const struct pool_order *order,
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
    if (!allocation && (allocation = from_heap_instead(call, &order, failure)) && scope)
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
    if (unlikely(!allocation) && (allocation = from_heap_instead(ALLOC_MALLOC, &order, failure)))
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

static void *malloc_watched(size_t size, struct site site)
{
    void *allocation;
    if (observe_alloc_fast(size, site, &allocation))
        return allocation;
    return alloc_any(ALLOC_MALLOC, size, ALLOCATION_ALIGNMENT, site);
}

void *alloc_zeroed(size_t size, struct site site)
{
    void *allocation;
    if (observe_alloc_fast(size, site, &allocation))
        return memset(allocation, 0, size);
    return alloc_any(ALLOC_CALLOC, size, ALLOCATION_ALIGNMENT, site);
}

bool alloc_would_pool(uintptr_t caller)
{
    struct pool_scope *scope = thread.busy ? NULL : serving_scope();
    return scope && !thread.paused && site_route(caller) == PROFILE_ROUTE_POOL;
}

/* ---- Freeing ---- */

/* Whether a pointer into the arena is a live loose allocation. False if it is an explicit one. */
static bool inspect(const void *allocation, const char *call)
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
    if (!inspect(allocation, "free"))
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
    return inspect(allocation, "malloc_usable_size") ? pool_usable_size(allocation) : 0;
}

/* ---- Resizing: an allocation never moves into a pool that would end sooner ---- */

static void *resize_on_heap(void *allocation, size_t size, struct site site)
{
    heap_ensure();
    struct pool_scope *scope = thread.busy ? NULL : serving_scope();
    if (scope && size > 0)
        scope->bypassed++;
    if (!process.profiling || thread.busy)
        return heap.realloc(allocation, size);

    thread_set_busy();
    struct departure departure = observe_departure(allocation);
    void *resized = heap.realloc(allocation, size);
    if (resized || size == 0)
        observe_departed(&departure);
    else
        observe_stayed(&departure);
    if (resized)
        observe_allocation(scope, resized, size, site.caller, departure.route);
    thread_clear_busy();
    return resized;
}

/* `mine` is the current scope if the allocation is in its pool. */
static void *new_place(struct pool_scope *mine, void *allocation, size_t size, struct site site)
{
    size_t old_size = pool_usable_size(allocation);
    struct pool_order order = {
        .size = size,
        .alignment = ALLOCATION_ALIGNMENT,
        /* Spare addresses cost no pages, and make a buffer's growth linear in time. */
        .spare = size > old_size && size > UNIT_SIZE / 2 ? old_size / 2 : 0,
        .tag = chunk_of(allocation)->tag,
    };
    enum pool_failure failure = POOL_DECLINED;
    void *moved = NULL;
    if (!mine) {
        moved = pool_alloc_beside(allocation, &thread.cache, &order, &failure);
    } else if (mine->pool.disposable || mine->pool.limit ||
               (suits_pool(mine, size) && site_suits_pool(mine, site))) {
        /* If the result pins a block, this is the site that must learn from it. */
        order.tag = site_key(site, mine->depth_mask);
        moved = pool_alloc(&mine->pool, &thread.cache, &order, &failure);
    }
    if (!moved)
        moved = from_heap_instead(ALLOC_MALLOC, &order, failure);
    return moved ? memcpy(moved, allocation, min_size(size, old_size)) : NULL;
}

static void *resize_in_pool(struct pool_scope *scope, void *allocation, size_t size,
                            struct site site)
{
    thread_set_busy();
    struct pool_scope *mine = span_of(allocation)->pool == scope_pool(scope) ? scope : NULL;
    struct departure departure = {0};
    if (unlikely(process.profiling))
        departure = observe_departure(allocation);

    bool in_place =
        (!mine || suits_pool(mine, size)) && pool_resize(scope_pool(scope), allocation, size);
    void *resized = in_place ? allocation : new_place(mine, allocation, size, site);
    /* At the limit there is no room for a copy, but shrinking must not fail. */
    if (!resized && (in_place = pool_shrink(allocation, size)))
        resized = allocation;
    if (resized && scope && !(mine && arena_holds(resized)))
        scope->bypassed++;
    else if (in_place && mine)
        mine->pool.served++;

    if (unlikely(process.observed) && resized) {
        observe_departed(&departure);
        observe_allocation(scope, resized, size, site.caller,
                           mine ? PROFILE_ROUTE_POOL : PROFILE_ROUTE_HEAP);
    } else if (unlikely(process.observed)) {
        observe_stayed(&departure);
    }
    if (resized && !in_place)
        pool_free(scope_pool(scope), &thread.cache, allocation);
    thread_clear_busy();
    return resized;
}

void *alloc_resize(void *allocation, size_t size, struct site site)
{
    if (!arena_holds(allocation))
        return resize_on_heap(allocation, size, site);
    /* First, since that may be when the allocation's own request is released. */
    struct pool_scope *scope = serving_scope();
    if (!inspect(allocation, "realloc"))
        say_and_abort("realloc(%p): memory from pool_scope_alloc cannot be resized", allocation);
    if (size > 0)
        return resize_in_pool(scope, allocation, size, site);
    alloc_free_slow(allocation);
    return NULL;
}

/* The usual realloc: a small allocation of the active pool's grows. */
void *alloc_resize_chunk(void *allocation, size_t size, uintptr_t caller, size_t room)
{
    struct site site = {caller, stack_position()};
    struct pool_scope *scope = thread.active;
    struct lane *lane = &scope->pool.chains[POOL_OWN].lanes[0];
    if (unlikely(size - 1 >= CHAIN_ALLOCATION_MAX || chain_room(size) < room || scope->due))
        return alloc_resize(allocation, size, site);
    if (chain_room(size) == room || lane_resize_newest(lane, allocation, room, chain_room(size))) {
        scope->pool.served++;
        return allocation;
    }
    void *moved;
    if (unlikely(!alloc_fast(size, caller, &site, &moved))) {
        site_suits_pool(scope, site); /* so that the next call finds its site known */
        return alloc_resize(allocation, size, site);
    }
    memcpy(moved, allocation, room - sizeof(struct chunk));
    alloc_free_own(allocation, (uint32_t)room);
    return moved;
}
