/*
 * A watcher that needs totals, and only a few of the allocations themselves, gives a scope a meter.
 * Allocations then take the fast path and are counted here, until the thread's gap runs out.
 */
#ifndef SCOPE_METER_H
#define SCOPE_METER_H

#include "pool/pool.h"

enum {
    METER_SIZES = 40 /* by the size's length in bits; the last is open */
};

/* Fields belong to the thread that is using the scope, unless they say otherwise. */
struct meter {
    int64_t live; /* bytes; signed, since a forked child frees what its parent counted */
    int64_t peak;
    uint64_t frees;
    _Atomic int64_t shared_bytes; /* freed on other paths; the watcher adds them, on any thread */
    struct {
        uint64_t count, bytes;
    } sizes[METER_SIZES];
};

/* Bytes that this thread may allocate before watchers are shown one. The watcher sets it. */
extern HIDDEN THREAD_LOCAL uint64_t meter_gap;

static inline void meter_count_alloc(struct meter *meter, size_t size)
{
    size_t bits = min_size(64 - (size_t)__builtin_clzll(size ? size : 1), METER_SIZES - 1);
    meter->sizes[bits].count++;
    meter->sizes[bits].bytes += size;
    meter->live += (int64_t)size;
    int64_t now = meter->live - load_folded(&meter->shared_bytes);
    meter->peak = now > meter->peak ? now : meter->peak;
}

static inline void meter_count_free(struct meter *meter, size_t size)
{
    meter->frees++;
    meter->live -= (int64_t)size;
}

/* With its remainder, a watched chunk's word tells the size that was asked for. */
ALWAYS_INLINE size_t meter_small_size(uint32_t word)
{
    return (word & (CHUNK_SIZE_MASK | CHUNK_REMAINDER_MASK)) - CHUNK_ROUNDING;
}

static inline size_t meter_size_of(const void *allocation)
{
    uint32_t word = load_relaxed(&chunk_of(allocation)->word);
    return word & CHUNK_SIZE_MASK ? meter_small_size(word) : pool_usable_size(allocation);
}

#endif
