/* The heap: the allocator that the program would be using without us. */
#ifndef ROUTE_HEAP_H
#define ROUTE_HEAP_H

#include "common/compiler.h"

/* Written by heap_find. Attaching then points some at the instructions that it has displaced. */
extern HIDDEN struct heap {
    void *(*malloc)(size_t);
    void (*free)(void *);
    void *(*calloc)(size_t, size_t);
    void *(*realloc)(void *, size_t);
    void *(*memalign)(size_t, size_t);
    void *(*aligned_alloc)(size_t, size_t);
    int (*posix_memalign)(void **, size_t, size_t);
    void *(*valloc)(size_t);
    void *(*pvalloc)(size_t);
    size_t (*usable_size)(void *);
    const void *home; /* an address in its module, whatever becomes of the above */
    bool is_libc;
    atomic_bool found;
} heap;

/* Allocates nothing, so that it can serve a malloc from anywhere, however early. */
COLD void heap_find(void);

static inline void heap_ensure(void)
{
    if (unlikely(!heap.found))
        heap_find();
}

/* The module whose allocator the program calls in place of ours, or should; NULL if none. */
const char *heap_foreign_malloc(void);

/* Why, as it goes on from "which". */
const char *heap_foreign_reason(void);

/* Whether the program's malloc is the heap's, as when the library has been loaded late. */
bool heap_is_first(void);

#endif
