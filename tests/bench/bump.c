/*
 * The limit that poolscope is measured against: inside a scope malloc moves a pointer and free does
 * nothing, and the scope's end moves the pointer back. It keeps only the size that realloc and
 * malloc_usable_size need. One thread, no nesting, and nothing may outlive a scope.
 */
#include <dlfcn.h>
#include <malloc.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "poolscope.h"

enum {
    CAPACITY = 1 << 28,
    ALIGNMENT = 16,
    HEADER = sizeof(size_t)
};

/* glibc's allocator, which serves everything outside scopes. */
void *heap_malloc(size_t size) __asm__("__libc_malloc");
void *heap_calloc(size_t count, size_t size) __asm__("__libc_calloc");
void *heap_realloc(void *allocation, size_t size) __asm__("__libc_realloc");
void heap_free(void *allocation) __asm__("__libc_free");

/* Twice the capacity, so that any size under it fits at any cursor under it. */
static _Alignas(ALIGNMENT) char arena[2 * CAPACITY + 2 * ALIGNMENT];
static size_t cursor = CAPACITY; /* where the next allocation starts; CAPACITY outside a scope */

static inline bool owned(const void *allocation)
{
    return (uintptr_t)allocation - (uintptr_t)arena < sizeof arena;
}

/* The distance from an allocation to the next. */
static inline size_t *span_of(void *allocation)
{
    return (size_t *)allocation - 1;
}

static inline void *allocate(size_t size)
{
    if (__builtin_expect((cursor | size) >= CAPACITY, 0))
        return heap_malloc(size);
    char *allocation = arena + cursor;
    size_t span = (size + HEADER + ALIGNMENT - 1) & ~(size_t)(ALIGNMENT - 1);
    cursor += span;
    *span_of(allocation) = span;
    return allocation;
}

pool_scope *pool_scope_begin(const char *name)
{
    (void)name;
    cursor = ALIGNMENT;
    return (pool_scope *)arena;
}

void pool_scope_end(pool_scope *scope)
{
    (void)scope;
    cursor = CAPACITY;
}

void *malloc(size_t size)
{
    return allocate(size);
}

void free(void *ptr)
{
    if (__builtin_expect(!owned(ptr), 0))
        heap_free(ptr);
}

void *calloc(size_t nmemb, size_t size)
{
    size_t total = 0;
    if (__builtin_mul_overflow(nmemb, size, &total) || (cursor | total) >= CAPACITY)
        return heap_calloc(nmemb, size);
    return memset(allocate(total), 0, total);
}

void *realloc(void *ptr, size_t size)
{
    if (!owned(ptr))
        return ptr ? heap_realloc(ptr, size) : allocate(size);
    size_t span = *span_of(ptr);
    if (size <= span - HEADER)
        return ptr;
    if ((char *)ptr + span == arena + cursor && (cursor | size) < CAPACITY) {
        cursor -= span; /* the newest grows in place */
        return allocate(size);
    }
    void *moved = allocate(size);
    return moved ? memcpy(moved, ptr, span - HEADER) : NULL;
}

size_t malloc_usable_size(void *ptr)
{
    static size_t (*heap_usable_size)(void *);
    if (owned(ptr))
        return *span_of(ptr) - HEADER;
    if (!heap_usable_size)
        heap_usable_size = (size_t(*)(void *))dlsym(RTLD_NEXT, "malloc_usable_size");
    return heap_usable_size(ptr);
}
