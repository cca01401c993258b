/*
 * The malloc family: a pool, lasting memory or the heap. The usual cases are inline and need no
 * stack frame; everything else is a tail call into the other files here.
 */
#ifndef ROUTE_ALLOC_H
#define ROUTE_ALLOC_H

#include "pool/lasting.h"
#include "route/metered.h"

/* Any allocation, with every check. `alignment` may be one that only the heap can judge. */
void *alloc_any(enum alloc_call, size_t size, size_t alignment, struct site);

/* Shows whatever is watching that the heap is about to take an allocation back. */
void alloc_note_heap_free(const void *allocation, uintptr_t caller);

/* After a change to `watch`. Once the heap has been watched, its frees always are. */
void alloc_follow_watchers(void);

/* Whether an allocation from this caller could be pooled now, while libc's own is not. */
bool alloc_would_pool(uintptr_t caller);

/*
 * Where malloc and free go when the fast paths are not theirs: at first, and when something
 * watches, to functions of ours. Otherwise straight to the heap's, which ignore the second
 * argument.
 */
extern HIDDEN struct alloc_route {
    void *(*_Atomic malloc)(size_t, struct site);
    void (*_Atomic free)(void *, uintptr_t caller);
    atomic_bool direct;
    atomic_bool frees_matter; /* once set, it stays so */
} alloc_route;

/* Where the inline paths go on. */
void *alloc_missed(size_t size, struct site);
void *alloc_outside(size_t size, struct site);
void *alloc_zeroed(size_t size, struct site);
void *alloc_resize(void *allocation, size_t size, struct site);
void *alloc_resize_chunk(void *allocation, size_t size, uintptr_t caller, size_t stride);
void *alloc_resize_slot(void *allocation, size_t size, uintptr_t caller);
size_t alloc_usable_size_slow(void *allocation);
void alloc_free_missed(void *allocation);
void alloc_free_slow(void *allocation);
void alloc_spill(struct bins *, size_t size_class);
void alloc_free_among_bare(void *allocation);
void alloc_free_bare(void *allocation);
void *alloc_resize_bare(void *allocation, size_t size);

/* ---- Allocating ---- */

ALWAYS_INLINE void alloc_tag(void *allocation, uint32_t key, bool collects)
{
    chunk_of(allocation)->tag = site_tag(key, collects);
}

ALWAYS_INLINE bool alloc_keeping(size_t size, struct site site, bool collects, void **allocation)
{
    struct pool_scope *scope = mode.current;
    uint32_t key = site_key(site);
    if (collects && scope->pool.is_long) {
        if (!pool_alloc_long_fast(mode.bins, size, allocation))
            return false;
    } else if (!(collects && scope->lasts) && !site_is_learnt(key)) {
        if (unlikely(!pool_alloc_fast(&scope->pool, size, allocation)))
            return false;
        alloc_tag(*allocation, key, collects);
        return true;
    } else {
        if (unlikely(scope->pool.limit || !lasting_alloc_fast(&thread.cache, size, allocation)))
            return false;
        ++*(collects && scope->lasts ? &scope->pool.served : &scope->lasting);
    }
    /* Only a scan reads a slot's tag. */
    if (collects) {
        slot_wipe_link(*allocation);
        alloc_tag(*allocation, key, scope->collects);
    }
    return true;
}

ALWAYS_INLINE bool alloc_bare(size_t size, void **allocation)
{
    if (!bare_take(thread.cache.bare_bins, size, allocation))
        return false;
    mode.current->pool.served++;
    return true;
}

/* Comes second, but is still compiled for speed. */
#define seldom(condition) (!mostly(!(condition)))

/* False if no fast path can serve it. */
ALWAYS_INLINE bool alloc_fast(size_t size, uintptr_t caller, void **allocation)
{
    enum path path = mode.path;
    if (seldom(path > PATH_RELEASE))
        return alloc_bare(size, allocation);
    if (mostly(path == PATH_RELEASE))
        return likely(site_is_poolable(caller)) &&
               pool_alloc_fast(&mode.current->pool, size, allocation);
    if (!mostly(path_is_fast(path)))
        return false;
    if (mostly(path == PATH_KEEP))
        return likely(site_is_poolable(caller)) &&
               alloc_keeping(size, (struct site){caller, stack_position()}, false, allocation);
    if (mostly(path == PATH_LONG))
        return likely(site_is_poolable(caller)) &&
               pool_alloc_long_fast(mode.bins, size, allocation);
    return likely(site_is_poolable(caller)) &&
           alloc_keeping(size, (struct site){caller, stack_position()}, true, allocation);
}

/* The rest of malloc, once alloc_fast has failed. */
ALWAYS_INLINE void *alloc_past_fast(size_t size, struct site site)
{
    if (mode.path == PATH_METERED)
        return metered_alloc(size, site);
    if (mode.path != PATH_HEAP)
        return alloc_missed(size, site);
    return arena_is_small() ? load_folded(&alloc_route.malloc)(size, site)
                            : alloc_outside(size, site);
}

ALWAYS_INLINE void *alloc_malloc(size_t size, uintptr_t caller)
{
    void *allocation;
    return alloc_fast(size, caller, &allocation)
               ? allocation
               : alloc_past_fast(size, (struct site){caller, stack_position()});
}

/* ---- Freeing and resizing ---- */

ALWAYS_INLINE bool alloc_is_own(const void *allocation)
{
    return likely(load_folded(&span_of(allocation)->owner) == mode.unwatched);
}

ALWAYS_INLINE bool alloc_is_own_slot(const void *allocation)
{
    return chunk_is(chunk_of(allocation), CHUNK_SLOT) && likely(slab_is_for(allocation, mode.bins));
}

/* An explicit allocation has no chunk, and what lies before it may look like any. */
ALWAYS_INLINE bool alloc_is_lasting(const void *allocation)
{
    return chunk_is(chunk_of(allocation), CHUNK_LASTING) && likely(slab_class_of(allocation));
}

ALWAYS_INLINE void alloc_free_chunk(void *allocation, uint32_t stride)
{
    if (unlikely(block_free(span_of(allocation), chunk_of(allocation), stride)))
        alloc_drop_block(span_of(allocation));
}

ALWAYS_INLINE void alloc_free_to_bin(struct bins *bins, size_t size_class, void *allocation)
{
    if (unlikely(bins_put(bins, size_class, allocation)))
        alloc_spill(bins, size_class);
    else
        return_here();
}

ALWAYS_INLINE void alloc_free_slot(struct bins *bins, void *allocation)
{
    alloc_free_to_bin(bins, slab_class_of(allocation), allocation);
}

ALWAYS_INLINE void alloc_free_to_bare_bin(struct bins *bins, size_t size_class, void *allocation)
{
    if (unlikely((uintptr_t)allocation % ALLOCATION_ALIGNMENT) ||
        unlikely(bare_is_free(allocation))) {
        alloc_free_bare(allocation);
        return;
    }
    bare_mark_free(allocation);
    if (unlikely(bins_push(bins, size_class, allocation)))
        alloc_spill(bins, size_class);
    else
        return_here();
}

/* Not for a bare slot: what lies before one is its neighbour's, and may even be protected. */
ALWAYS_INLINE void alloc_free_by_chunk(void *allocation)
{
    const struct chunk *chunk = chunk_of(allocation);
    if (mostly(chunk_is(chunk, CHUNK_LIVE)) && alloc_is_own(allocation))
        alloc_free_chunk(allocation, chunk_size(chunk));
    else if (mostly(alloc_is_own_slot(allocation)))
        alloc_free_to_bin(mode.bins, slab_class_for(allocation, mode.bins), allocation);
    else if (mostly(alloc_is_lasting(allocation)) && likely(thread.cache.bins))
        alloc_free_slot(thread.cache.bins, allocation);
    else if (likely(mode.path == PATH_METERED))
        metered_free(allocation);
    else
        alloc_free_missed(allocation);
}

ALWAYS_INLINE void alloc_free(void *allocation)
{
    if (mostly(arena_within(allocation, &arena_bounds.chunked_size)))
        alloc_free_by_chunk(allocation);
    else if (seldom(!arena_within(allocation, &arena_bounds.fast_size)))
        load_folded (&alloc_route.free)(allocation, CALLER);
    else if (likely(slab_is_bare(allocation)) && likely(thread.cache.bare_bins))
        alloc_free_to_bare_bin(thread.cache.bare_bins, slab_bare_class_of(allocation), allocation);
    else
        alloc_free_among_bare(allocation);
}

ALWAYS_INLINE size_t alloc_usable_size(void *allocation)
{
    if (!arena_within(allocation, &arena_bounds.fast_size))
        return likely(load_folded(&alloc_route.direct)) ? heap.usable_size(allocation)
                                                        : alloc_usable_size_slow(allocation);
    if (slab_is_bare(allocation))
        return bare_size_of(allocation);
    uint32_t word = load_relaxed(&chunk_of(allocation)->word);
    return likely(word - CHUNK_LIVE < CHUNK_LASTING + UINT16_MAX - CHUNK_LIVE &&
                  word & CHUNK_SIZE_MASK)
               ? (word & CHUNK_SIZE_MASK) - sizeof(struct chunk)
               : alloc_usable_size_slow(allocation);
}

ALWAYS_INLINE void *alloc_realloc(void *allocation, size_t size, uintptr_t caller)
{
    if (!allocation)
        return alloc_malloc(size, caller);
    if (arena_within(allocation, &arena_bounds.fast_size) && path_is_fast(mode.path)) {
        if (slab_is_bare(allocation))
            return alloc_resize_bare(allocation, size);
        const struct chunk *chunk = chunk_of(allocation);
        if (chunk_is(chunk, CHUNK_LIVE) && alloc_is_own(allocation))
            return alloc_resize_chunk(allocation, size, caller, chunk_size(chunk));
        if (alloc_is_lasting(allocation) || alloc_is_own_slot(allocation))
            return alloc_resize_slot(allocation, size, caller);
    }
    struct site site = {caller, stack_position()};
    if (mode.path == PATH_METERED && arena_within(allocation, &arena_bounds.fast_size))
        return metered_resize(allocation, size, site);
    return alloc_resize(allocation, size, site);
}

#endif
