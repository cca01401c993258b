/*
 * The malloc family: the pool or the heap. The usual cases are inline and need no stack frame;
 * everything else is a tail call into alloc.c.
 */
#ifndef SCOPE_ALLOC_H
#define SCOPE_ALLOC_H

#include "scope/heap.h"
#include "scope/scope.h"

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

size_t alloc_usable_size(void *allocation);

/* Whether an allocation from this site would be pooled now. */
bool alloc_would_pool(struct site);

/* Where the inline paths go on. */
void *alloc_missed(size_t size, struct site);
void *alloc_indirect(size_t size, struct site);
void *alloc_zeroed(size_t size, struct site);
void *alloc_resize(void *allocation, size_t size, struct site);
void alloc_free_slow(void *allocation);
void alloc_free_indirect(void *allocation, uintptr_t caller);
void alloc_drop_block(struct span *block);

/* False if the pool's fast path cannot serve it. */
ALWAYS_INLINE bool alloc_fast(struct pool_scope *scope, size_t size, struct site site,
                              void **allocation)
{
    uint32_t key = site_key(site, scope->depth_mask);
    return likely(site_slot(scope->sites, key) == site.caller) &&
           pool_alloc_fast(&scope->pool, size, key, allocation);
}

ALWAYS_INLINE void *alloc_malloc(size_t size, struct site site)
{
    struct pool_scope *scope = thread.active;
    void *allocation;
    if (unlikely(!scope))
        return likely(load_relaxed(&process.direct)) ? heap.malloc(size)
                                                     : alloc_indirect(size, site);
    return alloc_fast(scope, size, site, &allocation) ? allocation : alloc_missed(size, site);
}

ALWAYS_INLINE void *alloc_realloc(void *allocation, size_t size, struct site site)
{
    if (!allocation)
        return alloc_malloc(size, site);
    if (!thread.active && !arena_holds(allocation) && likely(load_relaxed(&process.direct)))
        return heap.realloc(allocation, size);
    return alloc_resize(allocation, size, site);
}

ALWAYS_INLINE void alloc_free(void *allocation)
{
    if (unlikely(!arena_within(allocation, &arena_bounds.fast_size))) {
        if (likely(load_relaxed(&process.direct)))
            heap.free(allocation);
        else
            alloc_free_indirect(allocation, SITE.caller);
        return;
    }
    struct span *span = span_of(allocation);
    struct chunk *chunk = chunk_of(allocation);
    /* One subtraction checks the state and leaves the size. */
    uint32_t room = load_relaxed(&chunk->word) - CHUNK_LIVE;
    if (unlikely(load_relaxed(&span->owner) != scope_pool(thread.active) || room > CHUNK_SIZE_MASK))
        alloc_free_slow(allocation);
    else if (unlikely(block_free(span, chunk, room)))
        alloc_drop_block(span);
}

#endif
