/* The large list: allocations with a span each, which come and go in constant time. */
#ifndef POOL_LARGE_H
#define POOL_LARGE_H

#include "pool/cache.h"

/* Changed under the pool's lock. Without it, the pool's thread may only test for NULL. */
typedef _Atomic(struct span *) large_list;

/* A span in no list, with room for `size` and perhaps `spare` more; NULL if there is no memory. */
struct span *large_create(struct cache *, size_t size, size_t spare, size_t alignment,
                          bool *zeroed);

static inline void *large_allocation(const struct span *span)
{
    return (char *)span + span->end;
}

/* Zeroes the allocation. A huge one, which may be used sparsely, gets fresh pages instead. */
void large_clear(struct span *);

/* Changes the size where it lies. False if it cannot grow there, or would waste half its span. */
bool large_resize(struct span *, size_t size);

void large_link(large_list *, struct span *);
void large_unlink(large_list *, struct span *);

#endif
