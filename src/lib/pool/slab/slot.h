/* One allocation in a slab. */
#ifndef POOL_SLAB_SLOT_H
#define POOL_SLAB_SLOT_H

#include "pool/slab/bins.h"

/* From the bins, with a tag of 0. */
ALWAYS_INLINE bool slot_alloc_fast(struct bins *bins, size_t size, uint32_t state,
                                   void **allocation)
{
    size_t size_class = (size + CHUNK_ROUNDING) / ALLOCATION_ALIGNMENT;
    if (unlikely(size > SLOT_STRIDE_EXACT - sizeof(struct chunk))) {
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
 * The stride for an allocation; 0 if no slot will do. Slots are aligned as their size is, so that
 * may be a larger class's.
 */
static inline size_t spec_slot_stride(const struct alloc_spec *spec)
{
    if (spec->size > (spec->bare ? SLOT_STRIDE_MAX : SLOT_ALLOCATION_MAX) ||
        spec->alignment > SLOT_ALIGNMENT_MAX)
        return 0;
    size_t stride = spec->bare ? align_up(max_size(spec->size, 1), ALLOCATION_ALIGNMENT)
                               : stride_for(spec->size);
    for (size_t i = size_class_of(stride); size_class_strides[i] & (spec->alignment - 1);) {
        if (++i == SIZE_CLASSES)
            return 0;
        stride = size_class_strides[i];
    }
    return stride;
}

static inline bool spec_fits_slot(const struct alloc_spec *spec)
{
    return spec_slot_stride(spec) != 0;
}

/* `bins` may be NULL, and gain at most `most` slots. NULL if there is no memory. */
void *slot_alloc(struct slab_set *, struct bins *, struct cache *, const struct alloc_spec *,
                 size_t most);

/* Straight back to its slab. */
void slot_free(void *allocation, struct cache *);

/* Changes a slot's size and drops its notes, if the new size is of the same class. */
ALWAYS_INLINE bool slot_resize(void *allocation, size_t size)
{
    struct chunk *chunk = chunk_of(allocation);
    if (size > SLOT_ALLOCATION_MAX ||
        size_class_of(stride_for(size)) != size_class_of(chunk_size(chunk)))
        return false;
    store_relaxed(&chunk->word, (uint32_t)stride_for(size) + chunk_state(chunk));
    return true;
}

#endif
