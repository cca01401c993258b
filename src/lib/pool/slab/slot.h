/* One allocation in a slab. */
#ifndef POOL_SLAB_SLOT_H
#define POOL_SLAB_SLOT_H

#include "pool/slab/bins.h"

/* From the bins, with a tag of 0. */
ALWAYS_INLINE bool slot_alloc_fast(struct bins *bins, size_t size, uint32_t state,
                                   void **allocation)
{
    size_t size_class = (size + CHUNK_ROUNDING) / ALLOCATION_ALIGNMENT;
    if (unlikely(size > SLOT_ROOM_EXACT - sizeof(struct chunk))) {
        if (unlikely(size > SLOT_ALLOCATION_MAX))
            return false;
        size_class = size_class_of(size + CHUNK_ROUNDING);
    }
    if (!bins_take(bins, size_class, allocation))
        return false;
    chunk_set_untagged(chunk_of(*allocation), size + CHUNK_ROUNDING + state);
    return true;
}

/* Where a scan may come: it would take the link for a reference, if the program left it there. */
ALWAYS_INLINE void slot_wipe_link(void *allocation)
{
    ((struct slot *)allocation)->next = NULL;
}

/*
 * The room for an order; 0 if no slot will do. Slots are aligned as their size is, so that may be a
 * larger class's.
 */
static inline size_t order_slot_room(const struct pool_order *order)
{
    if (order->size > SLOT_ALLOCATION_MAX || order->alignment > SLOT_ALIGNMENT_MAX)
        return 0;
    size_t room = chunk_room(order->size);
    for (size_t i = size_class_of(room); size_class_rooms[i] & (order->alignment - 1);) {
        if (++i == SIZE_CLASSES)
            return 0;
        room = size_class_rooms[i];
    }
    return room;
}

static inline bool order_fits_slot(const struct pool_order *order)
{
    return order_slot_room(order) != 0;
}

/* `bins` may be NULL, and gain at most `most` slots. NULL if there is no memory. */
void *slot_alloc(struct slab_set *, struct bins *, struct cache *, const struct pool_order *,
                 size_t most);

/* Straight back to its slab. */
void slot_free(void *allocation, struct cache *);

/* Changes a slot's size and drops its notes, if the new size is of the same class. */
ALWAYS_INLINE bool slot_resize(void *allocation, size_t size)
{
    struct chunk *chunk = chunk_of(allocation);
    if (size > SLOT_ALLOCATION_MAX ||
        size_class_of(chunk_room(size)) != size_class_of(chunk_size(chunk)))
        return false;
    store_relaxed(&chunk->word, (uint32_t)chunk_room(size) + chunk_state(chunk));
    return true;
}

#endif
