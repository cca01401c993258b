/* Freeing and resizing bare slots past the fast path, on any thread and in any mode. */
#include <string.h>

#include "route/serve.h"

static void require_live(const void *allocation, const char *call)
{
    const struct span *slab = span_of(allocation);
    size_t offset = (size_t)((const char *)allocation - (const char *)slab) - slab_first(slab);
    if (offset >= UNIT_SIZE || (uint32_t)offset % (uint32_t)bare_size_of(allocation) ||
        bare_is_free(allocation))
        alloc_reject(allocation, call);
}

NOINLINE void alloc_free_bare(void *allocation)
{
    require_live(allocation, "free");
    bare_mark_free(allocation);
    if (mode.busy) /* see free.c */
        return;
    alloc_count_unready_free();
    mode_set_busy();
    lasting_free_bare(&thread.cache, allocation);
    mode_clear_busy();
}

/* Something else, or a bare slot on a thread that has no bins yet. */
HOT void alloc_free_among_bare(void *allocation)
{
    if (slab_is_bare(allocation))
        alloc_free_bare(allocation);
    else
        alloc_free_by_chunk(allocation);
}

static NOINLINE void *resize_slowly(void *allocation, size_t size)
{
    require_live(allocation, "realloc");
    void *moved = NULL;
    if (size > 0) {
        struct pool_scope *scope = mode.busy ? NULL : serving_scope();
        struct alloc_spec spec = serve_resized_spec(size, bare_size_of(allocation));
        enum pool_failure failure = POOL_DECLINED;
        spec.bare = true;
        mode_set_busy();
        if (scope && !mode.paused && size <= KEEP_SIZE_MAX)
            moved = serve_lasting(scope, &spec, &failure);
        if (!moved && (moved = serve_from_heap(ALLOC_MALLOC, &spec, failure)) && scope)
            scope->elsewhere++;
        mode_clear_busy();
        if (!moved)
            return size <= bare_size_of(allocation) ? allocation : NULL;
        memcpy(moved, allocation, min_size(size, bare_size_of(allocation)));
    }
    alloc_free_bare(allocation);
    return moved;
}

HOT void *alloc_resize_bare(void *allocation, size_t size)
{
    size_t old_size = bare_size_of(allocation);
    if (unlikely(mode.path != PATH_BARE || size == 0 || bare_is_free(allocation)))
        return resize_slowly(allocation, size);
    /* It stays if that wastes no more than a quarter. */
    if (size <= old_size && size + ALLOCATION_ALIGNMENT > old_size - old_size / 4) {
        mode.current->pool.served++;
        return allocation;
    }
    void *moved;
    if (unlikely(!alloc_bare(size, &moved)))
        return resize_slowly(allocation, size);
    memcpy(moved, allocation, min_size(size, old_size));
    alloc_free_to_bare_bin(thread.cache.bare_bins, slab_class_of(allocation), allocation);
    return moved;
}
