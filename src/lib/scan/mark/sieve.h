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
    SIEVE_WIDTH = 16
};

typedef uint8_t sieve_bytes __attribute__((vector_size(SIEVE_WIDTH)));
typedef uint64_t sieve_words __attribute__((vector_size(SIEVE_WIDTH)));

/* All zero lets nothing through. */
struct sieve {
    size_t count;
    struct sieve_band {
        sieve_bytes fifth, fifth_span, sixth, sixth_span;
        uint64_t low, high;
    } bands[SIEVE_BANDS];
};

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
}

#endif
