/*
 * The malloc family: the pool or the heap. The usual cases are inline and need no stack frame;
 * everything else is a tail call into alloc.c or resize.c.
 */
#ifndef ROUTE_ALLOC_H
#define ROUTE_ALLOC_H

#include "route/heap.h"
#include "scope/mode.h"

/* Which of the heap's functions would serve a call. */
enum alloc_call {
    ALLOC_MALLOC,
    ALLOC_CALLOC,
    ALLOC_MEMALIGN,
    ALLOC_ALIGNED_ALLOC,
    ALLOC_POSIX_MEMALIGN, /* its error comes back in errno */
    ALLOC_VALLOC,
    ALLOC_PVALLOC
};

/* Any allocation, with every check. `alignment` may be one that only the heap can judge. */
void *alloc_any(enum alloc_call, size_t size, size_t alignment, struct site);

/* Shows whatever is watching that the heap is about to take an allocation back. */
void alloc_note_heap_free(const void *allocation, uintptr_t caller);

/* After a change to `watch.closely`. Once the heap has been watched, its frees always are. */
void alloc_follow_watchers(void);

/* Whether an allocation from this caller could be pooled now. */
bool alloc_would_pool(uintptr_t caller);

/*
 * Where malloc and free go when the fast paths are not theirs: at first, and for good when
 * something watches, to functions of ours. Otherwise straight to the heap's, which ignore the
 * second argument.
 */
extern HIDDEN struct alloc_route {
    void *(*_Atomic malloc)(size_t, struct site);
    void (*_Atomic free)(void *, uintptr_t caller);
    atomic_bool direct;
} alloc_route;

/* Where the inline paths go on. */
void *alloc_zeroed(size_t size, struct site);
void *alloc_missed(size_t size, struct site);
void *alloc_resize(void *allocation, size_t size, struct site);
void *alloc_resize_chunk(void *allocation, size_t size, uintptr_t caller, size_t room);
size_t alloc_usable_size_slow(void *allocation);
void alloc_free_missed(void *allocation);
void alloc_free_slow(void *allocation);
void alloc_drop_block(struct span *block);

/* The bump, for a site that its table knows to be poolable. */
ALWAYS_INLINE bool alloc_bump(_Atomic uintptr_t *sites, uint32_t key, uintptr_t caller, size_t size,
                              void **allocation)
{
    return likely(site_slot(sites, key) == caller) &&
           pool_alloc_fast(&mode.current->pool, size, allocation);
}

/* False if no pool's fast path can serve it, and then `site` is ready for a slow one. */
ALWAYS_INLINE bool alloc_fast(size_t size, uintptr_t caller, struct site *site, void **allocation)
{
    *site = (struct site){caller, 0};
    if (likely(mode.path == PATH_RELEASE))
        return alloc_bump(sites_for_release, site_key(*site, 0), caller, size, allocation);

    site->stack = stack_position();
    uint32_t key = site_key(*site, SITE_DEPTH_MASK);
    if (mode.path != PATH_KEEP || !alloc_bump(sites_for_keep, key, caller, size, allocation))
        return false;
    chunk_of(*allocation)->tag = key;
    return true;
}

/* Whether a call that no pool serves can go straight to the heap. */
ALWAYS_INLINE bool alloc_is_direct(void)
{
    return mode.path == PATH_HEAP && likely(load_folded(&alloc_route.direct));
}

/* The rest of malloc, once alloc_fast has failed. */
ALWAYS_INLINE void *alloc_past_fast(size_t size, struct site site)
{
    return mode.path != PATH_HEAP ? alloc_missed(size, site)
                                  : load_folded(&alloc_route.malloc)(size, site);
}

ALWAYS_INLINE void *alloc_malloc(size_t size, uintptr_t caller)
{
    struct site site;
    void *allocation;
    return alloc_fast(size, caller, &site, &allocation) ? allocation : alloc_past_fast(size, site);
}

/* Whether a pointer into the arena is a live chunk in the current pool's blocks, and its room. */
ALWAYS_INLINE bool alloc_is_own(const void *allocation, uint32_t *room)
{
    /* One subtraction checks the state and leaves the size. */
    *room = load_relaxed(&chunk_of(allocation)->word) - CHUNK_LIVE;
    return likely(load_folded(&span_of(allocation)->owner) == mode.unwatched) &&
           likely(*room <= UINT16_MAX);
}

ALWAYS_INLINE void alloc_free_own(void *allocation, uint32_t room)
{
    if (unlikely(block_free(span_of(allocation), chunk_of(allocation), room)))
        alloc_drop_block(span_of(allocation));
}

ALWAYS_INLINE void alloc_free(void *allocation)
{
    uint32_t room;
    if (unlikely(!arena_within(allocation, &arena_bounds.fast_size)))
        load_folded (&alloc_route.free)(allocation, CALLER);
    else if (alloc_is_own(allocation, &room))
        alloc_free_own(allocation, room);
    else
        alloc_free_missed(allocation);
}

ALWAYS_INLINE size_t alloc_usable_size(void *allocation)
{
    uint32_t room;
    if (!arena_within(allocation, &arena_bounds.fast_size))
        return likely(load_folded(&alloc_route.direct)) ? heap.usable_size(allocation)
                                                        : alloc_usable_size_slow(allocation);
    return alloc_is_own(allocation, &room) ? room - sizeof(struct chunk)
                                           : alloc_usable_size_slow(allocation);
}

ALWAYS_INLINE void *alloc_realloc(void *allocation, size_t size, uintptr_t caller)
{
    uint32_t room;
    if (!allocation)
        return alloc_malloc(size, caller);
    if (!arena_within(allocation, &arena_bounds.fast_size)) {
        if (alloc_is_direct())
            return heap.realloc(allocation, size);
    } else if (alloc_is_own(allocation, &room)) {
        return alloc_resize_chunk(allocation, size, caller, room);
    }
    return alloc_resize(allocation, size, (struct site){caller, stack_position()});
}

#endif
