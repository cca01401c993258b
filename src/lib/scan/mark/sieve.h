/*
 * Finds what may be pointers, at every alignment, sixteen places at a time. The addresses that
 * matter lie in a few narrow bands, so their two highest bytes rule out nearly everything else.
 */
#ifndef SCAN_MARK_SIEVE_H
#define SCAN_MARK_SIEVE_H

#include <string.h>

#include "common/compiler.h"

/* Programs keep tags in the 17 bits above these, so addresses are compared without them. */
#define SIEVE_MASK ((UINT64_C(1) << 47) - 1)

enum {
    SIEVE_POINTER_BYTES = 6,
    SIEVE_BANDS = 4,
    SIEVE_WIDTH = 16,
    SIEVE_STRIDE = 4 * SIEVE_WIDTH /* for mangled pointers */
};

typedef uint8_t sieve_bytes __attribute__((vector_size(SIEVE_WIDTH)));
typedef uint64_t sieve_words __attribute__((vector_size(SIEVE_WIDTH)));
typedef uint32_t sieve_halves __attribute__((vector_size(SIEVE_WIDTH)));

/* All zero lets nothing through. */
struct sieve {
    size_t count;
    struct sieve_band {
        sieve_bytes fifth, fifth_span, sixth, sixth_span;
        uint64_t low, high;
    } bands[SIEVE_BANDS];

    /* A pointer's top bits are 0, so those bits of a mangled one are the same for all. */
    struct sieve_mangling {
        sieve_halves mask, pattern;
        uint64_t secret; /* 0 if none is known */
        unsigned rotation;
    } mangling;
};

ALWAYS_INLINE uint64_t sieve_rotate(uint64_t word, unsigned left)
{
    return word << left % 64 | word >> -left % 64;
}

/* Also lets through aligned words that are a pointer XORed with `secret`, and then rotated left. */
static inline void sieve_add_mangling(struct sieve *sieve, uint64_t secret, unsigned rotation)
{
    uint64_t mask = sieve_rotate(UINT64_MAX << 48, rotation);
    /* The half of a word that has none of those bits must never match. */
    uint64_t pattern =
        (sieve_rotate(secret, rotation) & mask) | (mask >> 32 ? 1 : UINT64_C(1) << 32);
    sieve->mangling =
        (struct sieve_mangling){(sieve_halves)(sieve_words){mask, mask},
                                (sieve_halves)(sieve_words){pattern, pattern}, secret, rotation};
}

/* Lets the addresses from `low` to `high` through, and perhaps others. Add the lowest first. */
static inline void sieve_add(struct sieve *sieve, uint64_t low, uint64_t high)
{
    low &= SIEVE_MASK;
    high &= SIEVE_MASK;
    struct sieve_band *band = &sieve->bands[sieve->count ? sieve->count - 1 : 0];
    if (!sieve->count || (sieve->count < SIEVE_BANDS && low >> 40 != band->high >> 40)) {
        band = &sieve->bands[sieve->count++];
        band->low = band->high = low;
    }
    band->low = low <= high ? min_size(band->low, low) : 0;
    band->high = low <= high ? max_size(band->high, high) : SIEVE_MASK;
    const sieve_bytes none = {0};
    band->fifth = none + (uint8_t)(band->low >> 32);
    band->fifth_span = none + (uint8_t)min_size((band->high >> 32) - (band->low >> 32), UINT8_MAX);
    band->sixth = none + (uint8_t)(band->low >> 40);
    band->sixth_span = none + (uint8_t)((band->high >> 40) - (band->low >> 40));
}

ALWAYS_INLINE uint64_t sieve_value(const char *place)
{
    uint32_t low;
    uint16_t high;
    memcpy(&low, place, sizeof low);
    memcpy(&high, place + sizeof low, sizeof high);
    return ((uint64_t)high << 32 | low) & SIEVE_MASK;
}

/* A byte for each of the places from `first` on, which is not 0 if the place passes. */
ALWAYS_INLINE sieve_words sieve_test(const struct sieve *sieve, size_t bands, const char *first)
{
    sieve_bytes fifth, sixth;
    sieve_bytes passed = {0};
    memcpy(&fifth, first + 4, sizeof fifth);
    memcpy(&sixth, first + 5, sizeof sixth);
    sixth &= (uint8_t)(SIEVE_MASK >> 40);
    for (const struct sieve_band *band = sieve->bands; band < sieve->bands + bands; band++)
        passed |= (sieve_bytes)((fifth - band->fifth <= band->fifth_span) &
                                (sixth - band->sixth <= band->sixth_span));
    return (sieve_words)(passed & 1);
}

typedef void sieve_visitor(uint64_t value, uintptr_t place);

ALWAYS_INLINE void sieve_bands(const struct sieve *sieve, size_t bands, const char *bytes,
                               size_t places, uintptr_t address, sieve_visitor *visit)
{
    for (size_t next = 0; next < places; next += SIEVE_WIDTH) {
        size_t first = min_size(next, places - SIEVE_WIDTH);
        sieve_words passed = sieve_test(sieve, bands, bytes + first);
        if (likely(!(passed[0] | passed[1])))
            continue;
        for (size_t half = 0; half < 2; half++) {
            for (uint64_t rest = passed[half]; rest; rest &= rest - 1) {
                size_t place = first + 8 * half + (size_t)__builtin_ctzll(rest) / 8;
                uint64_t value = sieve_value(bytes + place);
                if (value)
                    visit(value, address + place);
            }
        }
    }
}

ALWAYS_INLINE void sieve_mangled(const struct sieve_mangling *mangling, const char *bytes,
                                 size_t size, uintptr_t address, sieve_visitor *visit)
{
    size_t skipped = -address % sizeof(uint64_t);
    size_t end = skipped + align_down(size - skipped, sizeof(uint64_t));
    for (size_t next = skipped; next < end; next += SIEVE_STRIDE) {
        sieve_halves passed = {0};
#pragma GCC unroll 4
        for (size_t i = 0; i < SIEVE_STRIDE; i += SIEVE_WIDTH) {
            sieve_halves halves;
            memcpy(&halves, bytes + min_size(next + i, end - SIEVE_WIDTH), sizeof halves);
            passed |= (sieve_halves)((halves & mangling->mask) == mangling->pattern);
        }
        if (likely(!(((sieve_words)passed)[0] | ((sieve_words)passed)[1])))
            continue;
        for (size_t place = next; place < min_size(next + SIEVE_STRIDE, end);
             place += sizeof(uint64_t)) {
            uint64_t word;
            memcpy(&word, bytes + place, sizeof word);
            word = sieve_rotate(word, 64 - mangling->rotation) ^ mangling->secret;
            if (word && word >> 48 == 0)
                visit(word & SIEVE_MASK, address + place);
        }
    }
}

/* Visits each place that passes, some twice. `bytes` stand for what is at `address`. */
ALWAYS_INLINE void sieve_run(const struct sieve *sieve, const char *bytes, size_t size,
                             uintptr_t address, sieve_visitor *visit)
{
    size_t places = size < SIEVE_POINTER_BYTES ? 0 : size - SIEVE_POINTER_BYTES + 1;
    if (places < SIEVE_WIDTH)
        for (size_t place = 0; place < places; place++)
            visit(sieve_value(bytes + place), address + place);
    else if (sieve->count == 1)
        sieve_bands(sieve, 1, bytes, places, address, visit);
    else
        sieve_bands(sieve, sieve->count, bytes, places, address, visit);
    if (size >= SIEVE_WIDTH + sizeof(uint64_t) && sieve->mangling.secret)
        sieve_mangled(&sieve->mangling, bytes, size, address, visit);
}

#endif
