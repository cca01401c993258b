/* realloc. An allocation never moves into a pool that would end sooner. */
#include <string.h>

#include "route/serve.h"
#include "sys/say.h"

static void *resize_on_heap(void *allocation, size_t size, struct site site)
{
    heap_ensure();
    struct pool_scope *scope = mode.busy ? NULL : serving_scope();
    if (scope && size > 0)
        scope->bypassed++;
    if (load_relaxed(&alloc_route.direct) || mode.busy)
        return heap.realloc(allocation, size);

    mode_set_busy();
    struct departure departure;
    watch_leaving(&departure, allocation);
    void *resized = heap.realloc(allocation, size);
    watch_left(&departure, resized || size == 0);
    if (resized && is_watched(scope))
        watch_arrival(&(struct arrival){scope, resized, size, site.caller, departure.route});
    mode_clear_busy();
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
        moved = alloc_from_heap_instead(ALLOC_MALLOC, &order, failure);
    return moved ? memcpy(moved, allocation, min_size(size, old_size)) : NULL;
}

static void *resize_in_pool(struct pool_scope *scope, void *allocation, size_t size,
                            struct site site)
{
    mode_set_busy();
    struct pool_scope *mine = span_of(allocation)->pool == scope_pool(scope) ? scope : NULL;
    struct departure departure;
    watch_leaving(&departure, allocation);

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

    watch_left(&departure, resized != NULL);
    if (resized && (is_watched(scope) || departure.allocation))
        watch_arrival(
            &(struct arrival){scope, resized, size, site.caller, mine ? ROUTE_POOL : ROUTE_HEAP});
    if (resized && !in_place)
        pool_free(scope_pool(scope), &thread.cache, allocation);
    mode_clear_busy();
    return resized;
}

void *alloc_resize(void *allocation, size_t size, struct site site)
{
    if (!arena_holds(allocation))
        return resize_on_heap(allocation, size, site);
    /* First, since that may be when the allocation's own request is released. */
    struct pool_scope *scope = serving_scope();
    if (!alloc_inspect(allocation, "realloc"))
        say_and_abort("realloc(%p): memory from pool_scope_alloc cannot be resized", allocation);
    if (size > 0)
        return resize_in_pool(scope, allocation, size, site);
    alloc_free_slow(allocation);
    return NULL;
}

/* The usual realloc: a small allocation of the current pool's grows. */
void *alloc_resize_chunk(void *allocation, size_t size, uintptr_t caller, size_t room)
{
    struct site site = {caller, stack_position()};
    struct pool_scope *scope = mode.current;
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
