/* Runs of bits in an array of words. */
#ifndef SYS_BITS_H
#define SYS_BITS_H

#include "common/compiler.h"

ALWAYS_INLINE bool bits_test(const uint64_t *bits, size_t bit)
{
    return bits[bit / 64] >> bit % 64 & 1;
}

/* From `from` up to, and without, `to`, which is greater. */
ALWAYS_INLINE void bits_fill(uint64_t *bits, size_t from, size_t to, bool value)
{
    uint64_t mask = UINT64_MAX << from % 64;
    for (size_t word = from / 64;; word++, mask = UINT64_MAX) {
        bool last = word == (to - 1) / 64;
        if (last)
            mask &= UINT64_MAX >> (63 - (to - 1) % 64);
        bits[word] = value ? bits[word] | mask : bits[word] & ~mask;
        if (last)
            return;
    }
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

/* The last that is set, up to and with `bit`. There must be one. */
ALWAYS_INLINE size_t bits_previous(const uint64_t *bits, size_t bit)
{
    size_t word = bit / 64;
    uint64_t found = bits[word] & UINT64_MAX >> (63 - bit % 64);
    while (!found)
        found = bits[--word];
    return word * 64 + 63 - (size_t)__builtin_clzll(found);
}

#endif
