/* Runs of bits in an array of words. */
#ifndef SYS_BITS_H
#define SYS_BITS_H

#include "common/compiler.h"

ALWAYS_INLINE bool bits_test(const uint64_t *bits, size_t bit)
{
    return bits[bit / 64] >> bit % 64 & 1;
}

/* From `from` up to, and without, `to`, which is greater. Returns how many bits changed. */
ALWAYS_INLINE size_t bits_fill(uint64_t *bits, size_t from, size_t to, bool value)
{
    size_t changed = 0;
    for (size_t count; from < to; from += count) {
        count = min_size(to - from, 64 - from % 64);
        uint64_t *word = &bits[from / 64];
        uint64_t range = UINT64_MAX >> (64 - count) << from % 64;
        uint64_t flips = range & (value ? ~*word : *word);
        *word = value ? *word | range : *word & ~range;
        changed += flips == range ? count : (size_t)__builtin_popcountll(flips);
    }
    return changed;
}

/* The first from `from` that has the value, or else `limit`. */
ALWAYS_INLINE size_t bits_next(const uint64_t *bits, size_t from, size_t limit, bool value)
{
    uint64_t mask = UINT64_MAX << from % 64;
    for (size_t word = from / 64; word * 64 < limit; word++, mask = UINT64_MAX) {
        uint64_t found = (value ? bits[word] : ~bits[word]) & mask;
        if (found)
            return min_size(word * 64 + (size_t)__builtin_ctzll(found), limit);
    }
    return limit;
}

/* The same downwards: one past the last before `end` that has the value, or else 0. */
ALWAYS_INLINE size_t bits_previous(const uint64_t *bits, size_t end, bool value)
{
    for (; end > 0; end = align_down(end - 1, 64)) {
        uint64_t word = bits[(end - 1) / 64];
        uint64_t rest = (value ? word : ~word) << -end % 64;
        if (rest)
            return end - (size_t)__builtin_clzll(rest);
    }
    return 0;
}

#endif
