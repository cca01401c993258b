/*
 * The strides of slabs' slots. Up to 512 each multiple of 16 is a class, which wastes no more than
 * glibc does. The bigger ones are the powers of two, sizes just over those, and steps between them
 * that fill a slab with little left over. Few are whole pages, since such a slot's chunk lies in
 * the page before it.
 */
#ifndef POOL_SLAB_SIZE_CLASS_H
#define POOL_SLAB_SIZE_CLASS_H

#include "pool/arena/span.h"

enum {
    SIZE_CLASSES = 81 /* the first is none */
};

#define SLOT_STRIDE_EXACT ((size_t)512)
#define SLOT_STRIDE_MAX ((size_t)32640)
#define SLOT_ALLOCATION_MAX (SLOT_STRIDE_MAX - sizeof(struct chunk))
#define SLOT_ALIGNMENT_MAX ((size_t)4096)

extern HIDDEN const uint16_t size_class_strides[SIZE_CLASSES];
extern HIDDEN const uint8_t size_classes[SLOT_STRIDE_MAX / ALLOCATION_ALIGNMENT + 1];

/* The smallest that has `stride`, whose lowest four bits are ignored. */
ALWAYS_INLINE size_t size_class_of(size_t stride)
{
    return size_classes[stride / ALLOCATION_ALIGNMENT];
}

/* Slots are aligned to the largest power of two that divides their stride, up to the most. */
ALWAYS_INLINE size_t size_class_alignment(size_t size_class)
{
    size_t stride = size_class_strides[size_class];
    return min_size(stride & -stride, SLOT_ALIGNMENT_MAX);
}

#endif
