/*
 * A slab is a block whose slots all have one size, so that what is freed can be used again at once.
 * A slot is out, on the slab's free list, purged, or not yet carved. Callers hold its slab set's
 * lock.
 */
#ifndef POOL_SLAB_SLAB_H
#define POOL_SLAB_SLAB_H

#include "pool/slab/size_class.h"

/* A free slot. */
struct slot {
    struct slot *next;
};

/*
 * A slab's word in the arena is its size class, plus the address of its pool's bins or else
 * SLAB_NO_BINS. A bare slab (bare.h) has the class in its top byte too, where one load finds both
 * facts. The chunk and the header could tell, but are often not in the processor's cache, and the
 * next malloc has to wait to know which bin a free changes.
 */
#define SLAB_NO_BINS ((void *)256)
#define SLAB_BARE_SHIFT 56

/* 0 if it is in no slab. */
ALWAYS_INLINE size_t slab_class_of(const void *slot)
{
    return (uint8_t)load_folded(arena_word_of(slot));
}

/* The same if its slab is of the pool with these bins, which may be NULL; or else no size class. */
ALWAYS_INLINE size_t slab_class_for(const void *slot, const void *bins)
{
    return load_folded(arena_word_of(slot)) - (uintptr_t)bins;
}

ALWAYS_INLINE bool slab_is_for(const void *slot, const void *bins)
{
    return slab_class_for(slot, bins) - 1 < SIZE_CLASSES - 1;
}

/* 0 if it is in no bare slab. */
ALWAYS_INLINE size_t slab_bare_class_of(const void *slot)
{
#if defined(THREAD_SANITIZER) || __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
    return load_relaxed(arena_word_of(slot)) >> SLAB_BARE_SHIFT;
#else
    return ((const uint8_t *)arena_word_of(slot))[SLAB_BARE_SHIFT / 8];
#endif
}

ALWAYS_INLINE bool slab_is_bare(const void *slot)
{
    return slab_bare_class_of(slot) != 0;
}

static inline void slab_set_word(struct span *slab, const void *bins, bool bare)
{
    uintptr_t size_class = slab->slab.size_class;
    store_relaxed(arena_word_of(slab),
                  (uintptr_t)bins + size_class + (bare ? size_class << SLAB_BARE_SHIFT : 0));
}

static inline size_t slab_stride(const struct span *slab)
{
    return size_class_strides[slab->slab.size_class];
}

/* The header is often written, so it shares no pair of cache lines with a slot. */
#define SLAB_FIRST_MIN ((size_t)256)

/* The offset of its first slot. */
static inline size_t slab_first(const struct span *slab)
{
    return max_size(size_class_alignment(slab->slab.size_class), SLAB_FIRST_MIN);
}

/* Every slot that has ever been given out. Each has a chunk, unless the slab is bare. */
#define FOR_EACH_SLOT(slot, slab)                                                                 \
    for (char *(slot) = (char *)(slab) + slab_first(slab); (slot) < (char *)(slab) + (slab)->end; \
         (slot) += slab_stride(slab))

void slab_start(struct span *, size_t size_class, bool bare);
void slab_finish(struct span *);

/* Bytes in the slots that are not out. */
static inline size_t slab_spare(const struct span *slab)
{
    return UNIT_SIZE - slab_first(slab) - slab->live * slab_stride(slab);
}

/* Whether it is worth taking from. A stray hole or two would cost a visit each. */
static inline bool slab_is_open(const struct span *slab)
{
    return slab_spare(slab) >= max_size(slab_stride(slab), UNIT_SIZE / 16);
}

/* Moves up to `most` slots of an open slab to the front of a list, and returns how many. */
size_t slab_take(struct span *, size_t most, struct slot **list);

void slab_give(struct span *, struct slot *first, struct slot *last, size_t count);

/*
 * Gives the kernel the pages in which no slot is out. Slots that start there have lost their links,
 * and are listed again once the others are taken. False if there was nothing new to look at.
 */
bool slab_purge(struct span *);

#endif
