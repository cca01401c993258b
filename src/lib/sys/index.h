/*
 * Finds things by a 64-bit hash of their contents, which is trusted not to collide. Any thread may
 * look up, with no lock, and may miss what is being added. Callers serialise the changes.
 */
#ifndef SYS_INDEX_H
#define SYS_INDEX_H

#include "common/compiler.h"

#define INDEX_MULTIPLIER UINT64_C(0x9fb21c651e98df25)

/* All zero is empty. */
struct index {
    _Atomic(struct index_table *) table;
    size_t count;
};

void *index_find(const struct index *, uint64_t hash);

/* Does nothing if there is no memory. */
void index_add(struct index *, uint64_t hash, void *value);

void index_clear(struct index *);

/* Leaves it empty, with no memory. No other thread may be using it. */
void index_free(struct index *);

static inline uint64_t index_mix(uint64_t hash, uint64_t word)
{
    hash = (hash ^ word) * INDEX_MULTIPLIER;
    return hash ^ hash >> 29;
}

static inline uint64_t index_hash_words(uint64_t seed, const uintptr_t *words, size_t count)
{
    /* A polynomial: this runs for every frame of every stack. */
    uint64_t hash = index_mix(seed, count);
    for (size_t i = 0; i < count; i++)
        hash = hash * INDEX_MULTIPLIER + words[i];
    return index_mix(hash, 0);
}

static inline uint64_t index_hash_text(uint64_t seed, const char *text)
{
    uint64_t hash = index_mix(seed, UINT64_MAX);
    for (; *text; text++)
        hash = hash * INDEX_MULTIPLIER + (unsigned char)*text;
    return index_mix(hash, 0);
}

#endif
