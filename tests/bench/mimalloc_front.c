/*
 * The malloc family, for a mimalloc that was built without it, as conda-forge's is. It is preloaded
 * after mimalloc, so one that has its own is not affected. Each call costs one more jump.
 */
#include <malloc.h>
#include <stdlib.h>

#define FRONT(type, name, parameters, ...) \
    type mi_##name parameters;             \
    type name parameters                   \
    {                                      \
        return mi_##name(__VA_ARGS__);     \
    }

FRONT(void *, malloc, (size_t size), size)
FRONT(void, free, (void *memory), memory)
FRONT(void *, calloc, (size_t count, size_t size), count, size)
FRONT(void *, realloc, (void *memory, size_t size), memory, size)
FRONT(void *, memalign, (size_t alignment, size_t size), alignment, size)
FRONT(void *, aligned_alloc, (size_t alignment, size_t size), alignment, size)
FRONT(int, posix_memalign, (void **result, size_t alignment, size_t size), result, alignment, size)
FRONT(void *, valloc, (size_t size), size)
FRONT(size_t, malloc_usable_size, (void *memory), memory)
