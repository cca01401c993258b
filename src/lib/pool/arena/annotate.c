#include "pool/arena/annotate.h"

#ifdef POOLSCOPE_ANNOTATE

#include <valgrind/memcheck.h>

enum {
    GAP = 16
};

/* Weak, so that one build serves programs with the sanitizer and without. */
extern void poison(const void *, size_t) __asm__("__asan_poison_memory_region")
    __attribute__((weak));
extern void unpoison(const void *, size_t) __asm__("__asan_unpoison_memory_region")
    __attribute__((weak));

size_t annotate_gap(void)
{
    return poison || RUNNING_ON_VALGRIND ? GAP : 0;
}

void annotate_hide(const void *start, size_t size)
{
    VALGRIND_MAKE_MEM_NOACCESS(start, size);
    if (poison)
        poison(start, size);
}

void annotate_reuse(const void *start, size_t size)
{
    VALGRIND_MAKE_MEM_DEFINED(start, size);
    if (unpoison)
        unpoison(start, size);
}

void annotate_allocation(const void *pool, const void *allocation, size_t size)
{
    if (!VALGRIND_MEMPOOL_EXISTS(pool))
        VALGRIND_CREATE_MEMPOOL(pool, 0, 0);
    VALGRIND_MEMPOOL_ALLOC(pool, allocation, size);
    if (unpoison)
        unpoison(allocation, size);
}

void annotate_free(const void *pool, const void *allocation)
{
    VALGRIND_MEMPOOL_FREE(pool, allocation);
}

void annotate_end(const void *pool)
{
    if (VALGRIND_MEMPOOL_EXISTS(pool)) {
        /* Trimming frees each allocation by itself, which lets a report name it. */
        VALGRIND_MEMPOOL_TRIM(pool, pool, 0);
        VALGRIND_DESTROY_MEMPOOL(pool);
    }
}

#endif
