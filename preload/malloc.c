/* The malloc family. Each entry point names its caller, and leaves the rest to route/alloc.h. */
#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#include "route/alloc.h"

EXPORT HOT void *malloc(size_t size)
{
    return alloc_malloc(size, CALLER);
}

EXPORT HOT void free(void *allocation)
{
    alloc_free(allocation);
}

/* Old binaries call this, and glibc's would take our memory for its own. */
EXPORT void cfree(void *allocation);
void cfree(void *allocation)
{
    void (*volatile release)(void *) = free;
    release(allocation);
}

/* An overflow becomes a size that nobody can serve, so the heap reports it in its own way. */
ALWAYS_INLINE size_t product(size_t count, size_t size)
{
    size_t bytes;
    return __builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : bytes;
}

EXPORT HOT void *calloc(size_t count, size_t size)
{
    size_t bytes = product(count, size);
    void *allocation;
    if (alloc_fast(bytes, CALLER, &allocation))
        return memset(allocation, 0, bytes);
    return mode.path == PATH_METERED ? metered_zeroed(bytes, SITE) : alloc_zeroed(bytes, SITE);
}

EXPORT void *realloc(void *allocation, size_t size)
{
    return alloc_realloc(allocation, size, CALLER);
}

EXPORT void *reallocarray(void *allocation, size_t count, size_t size)
{
    /* Unlike the others, a program that replaces malloc may leave this one to libc, and so to us.
     */
    if (unlikely(!heap.found || process.foreign_malloc || !mode.current)) {
        void *(*volatile resize)(void *, size_t) = realloc;
        return resize(allocation, product(count, size));
    }
    return alloc_realloc(allocation, product(count, size), CALLER);
}

EXPORT int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (!is_power_of_two(alignment) || alignment < sizeof(void *))
        return EINVAL;
    int saved = errno;
    errno = 0;
    void *allocation = alloc_any(ALLOC_POSIX_MEMALIGN, size, alignment, SITE);
    if (!allocation && errno)
        return errno;
    errno = saved;
    *result = allocation;
    return 0;
}

EXPORT void *aligned_alloc(size_t alignment, size_t size)
{
    return alloc_any(ALLOC_ALIGNED_ALLOC, size, alignment, SITE);
}

EXPORT void *memalign(size_t alignment, size_t size)
{
    return alloc_any(ALLOC_MEMALIGN, size, alignment, SITE);
}

EXPORT void *valloc(size_t size)
{
    return alloc_any(ALLOC_VALLOC, size, os_page_size(), SITE);
}

EXPORT void *pvalloc(size_t size)
{
    size_t pages = align_up(size, os_page_size());
    return alloc_any(ALLOC_PVALLOC, pages < size ? SIZE_MAX : pages, os_page_size(), SITE);
}

EXPORT size_t malloc_usable_size(void *allocation)
{
    return alloc_usable_size(allocation);
}
