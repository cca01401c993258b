/* The sizes of slabs' slots, each with its chunk. */
#ifndef POOL_SLAB_SIZE_CLASS_H
#define POOL_SLAB_SIZE_CLASS_H

#include "pool/arena/span.h"

/*
 * Up to here each multiple of 16 is a class, which wastes no more than glibc does. Above it each is
 * a multiple of 64, and the bigger ones fill a slab with little left over.
 */
#define SLOT_STRIDE_EXACT ((size_t)512)

enum {
    SIZE_CLASSES = 68 /* the first is none */
};

#define SLOT_STRIDE_MAX ((size_t)32640)
#define SLOT_ALLOCATION_MAX (SLOT_STRIDE_MAX - sizeof(struct chunk))
#define SLOT_ALIGNMENT_MAX ((size_t)256)

extern HIDDEN const uint16_t size_class_strides[SIZE_CLASSES];
extern HIDDEN const uint8_t size_classes[SLOT_STRIDE_MAX / ALLOCATION_ALIGNMENT + 1];

/* The smallest that has `stride`, whose lowest four bits are ignored. */
ALWAYS_INLINE size_t size_class_of(size_t stride)
{
    return size_classes[stride / ALLOCATION_ALIGNMENT];
}

#endif
