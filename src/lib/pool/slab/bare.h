/*
 * Bare slots: lasting memory with no chunks, for a process in which nothing scans or watches. They
 * save 8 bytes each, and pack a power of two with no waste. The slab's word gives the size.
 *
 * A free one has a mark in its second word, which is how a double free is caught. The mark depends
 * on the slot's address, so a stale copy of one matches no other slot.
 */
#ifndef POOL_SLAB_BARE_H
#define POOL_SLAB_BARE_H

#include "pool/slab/bins.h"

#define BARE_SIZE_MAX SLOT_STRIDE_MAX

ALWAYS_INLINE uintptr_t bare_free_mark(const void *slot)
{
    return (uintptr_t)slot ^ ~(uintptr_t)0x61c88646;
}

ALWAYS_INLINE bool bare_is_free(const void *slot)
{
    return ((const uintptr_t *)slot)[1] == bare_free_mark(slot);
}

ALWAYS_INLINE void bare_mark_free(void *slot)
{
    ((uintptr_t *)slot)[1] = bare_free_mark(slot);
}

ALWAYS_INLINE void bare_mark_live(void *slot)
{
    ((uintptr_t *)slot)[1] = 0;
}

ALWAYS_INLINE size_t bare_class_for(size_t size)
{
    return size_class_of(size + ALLOCATION_ALIGNMENT - 1);
}

ALWAYS_INLINE size_t bare_size_of(const void *slot)
{
    return size_class_strides[slab_class_of(slot)];
}

/* False if it is too big, or its bin is empty. */
ALWAYS_INLINE bool bare_take(struct bins *bins, size_t size, void **allocation)
{
    if (unlikely(size > BARE_SIZE_MAX) || !bins_take(bins, bare_class_for(size), allocation))
        return false;
    bare_mark_live(*allocation);
    return true;
}

#endif
