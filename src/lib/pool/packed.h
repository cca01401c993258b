/*
 * The small chain for explicit allocations. They are never freed singly, so they have no chunks and
 * lie back to back, and their blocks go with the pool under either policy. One thread at a time.
 */
#ifndef POOL_PACKED_H
#define POOL_PACKED_H

#include "pool/arena/cache.h"

/* A page less one byte: anything bigger is large, and can be freed early. */
#define PACKED_ALLOCATION_MAX ((size_t)4095)

struct packed {
    char *cursor;       /* always aligned, so that a usual allocation only has to add to it */
    char *text;         /* the end of the last less aligned one; the next may start there */
    char *fast_end;     /* `end`, or NULL to send every allocation down the slow path */
    char *start, *end;  /* the stretch that the cursor is in */
    struct span *block; /* which holds that stretch; NULL for the first, which the caller lends */
    struct span *oldest, *newest;
    struct span *first_hopeful; /* those before it have failed too often to be tried again */
    size_t blocks;
    size_t used_elsewhere; /* bytes, outside the stretch */
};

/* False if it does not fit before `end`. */
ALWAYS_INLINE bool packed_take(struct packed *packed, const char *end, size_t size,
                               size_t alignment, void **allocation)
{
    uintptr_t start = (uintptr_t)packed->cursor;
    /* Rounded up from size - 1, which the fast path already has. It saves an instruction. */
    uintptr_t next = start + ((size - 1) | (ALLOCATION_ALIGNMENT - 1)) + 1;
    if (alignment != ALLOCATION_ALIGNMENT) {
        if (start - (uintptr_t)packed->text < ALLOCATION_ALIGNMENT)
            start = (uintptr_t)packed->text;
        start = align_up(start, alignment);
        next = align_up(start + size, ALLOCATION_ALIGNMENT);
    }
    if (unlikely(next > (uintptr_t)end))
        return false;
    packed->cursor = (char *)next;
    if (alignment != ALLOCATION_ALIGNMENT)
        packed->text = (char *)(start + size);
    *allocation = (void *)start;
    return true;
}

static inline void packed_place(struct packed *packed, char *start)
{
    packed->cursor = packed->text = packed->start = start;
}

/* Starts an empty chain in `size` aligned bytes that the caller lends. */
static inline void packed_start(struct packed *packed, char *space, size_t size)
{
    packed_place(packed, space);
    packed->fast_end = packed->end = space + size;
}

static inline size_t packed_in_use(const struct packed *packed)
{
    return packed->used_elsewhere + (size_t)(packed->cursor - packed->start);
}

/* Tries the other blocks, then adds one. `size` and `alignment` must fit an empty block. */
void *packed_take_elsewhere(struct packed *, struct cache *, size_t block_size, size_t size,
                            size_t alignment);

/* Returns the blocks as a list. The chain needs packed_start before it is used again. */
struct span *packed_dissolve(struct packed *);

#endif
