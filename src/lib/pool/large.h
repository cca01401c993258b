/* Large allocations: a span each, which comes and goes in constant time. */
#ifndef POOL_LARGE_H
#define POOL_LARGE_H

#include "pool/arena/cache.h"

/* A span in no list, whose allocation is ready; NULL if there is no memory. */
struct span *large_create(struct cache *, const struct alloc_spec *, uint32_t state);

static inline void *large_allocation(const struct span *span)
{
    return (char *)span + span->end;
}

/* Changes the size where it lies. False if it cannot grow there, or would waste half its span. */
bool large_resize(const struct cache *, struct span *, size_t size);

/* The same for a size that its span can hold, however much that wastes. */
void large_set_size(const struct cache *, struct span *, size_t size);

#endif
