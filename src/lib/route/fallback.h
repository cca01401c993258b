/* Calls of the heap that fail only once we have given up all the memory that we hold idle. */
#ifndef ROUTE_FALLBACK_H
#define ROUTE_FALLBACK_H

#include "route/heap.h"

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

/* One try. */
void *fallback_try(enum alloc_call, size_t size, size_t alignment);

/* The rest need none of our locks to be held. */
void *fallback_alloc(enum alloc_call, size_t size, size_t alignment);
void *fallback_resize(void *allocation, size_t size);

/* Gives the kernel our idle pages, and with `addresses` their addresses. False if it had none. */
bool fallback_trim(bool addresses);

#endif
