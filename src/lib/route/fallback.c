#include "route/fallback.h"

#include <errno.h>

#include "pool/lasting.h"
#include "scope/mode.h"

void *fallback_try(enum alloc_call call, size_t size, size_t alignment)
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

void *fallback_alloc(enum alloc_call call, size_t size, size_t alignment)
{
    void *allocation = fallback_try(call, size, alignment);
    return likely(allocation) || !fallback_trim(true) ? allocation
                                                      : fallback_try(call, size, alignment);
}

void *fallback_resize(void *allocation, size_t size)
{
    void *resized = heap.realloc(allocation, size);
    return likely(resized) || size == 0 || !fallback_trim(true) ? resized
                                                                : heap.realloc(allocation, size);
}

COLD bool fallback_trim(bool addresses)
{
    mode_set_busy();
    bool any = false;
    if (mode.current && mode.current->pool.is_long) {
        bins_flush(mode.current->pool.bins, &thread.cache);
        any = slab_set_trim(mode.current->pool.slab_set);
    }
    pinned_flush(&thread.pinned, &thread.cache);
    lasting_flush(&thread.cache);
    cache_empty_all();
    any |= slab_set_trim_lasting();
    any |= arena_trim(addresses);
    mode_clear_busy();
    return any;
}
