/*
 * The allocations that a scan is about, as three bits for each 8 bytes of the memory that may hold
 * them. A look-up takes constant time, and the tables take a twentieth of that memory.
 */
#ifndef SCAN_MARK_OBJECTS_H
#define SCAN_MARK_OBJECTS_H

#include "scan/mark/rows.h"
#include "scan/mark/sieve.h"
#include "scan/scratch.h"
#include "sys/bits.h"

#define GRANULE ((size_t)8)
#define ZONE_MARGIN (64 * GRANULE)

/* A run of adjacent mappings, and a margin on each side. */
struct zone {
    uintptr_t start;
    size_t size;
    bool plain;        /* region_is_plain holds for all its mappings */
    uint64_t *starts;  /* an object starts here */
    uint64_t *pending; /* in an object that has not been reached */
    uint64_t *covered; /* outside the arena, and no root: an object, or free; NULL if no heap is */
};

/* Passes every address that is in a zone. */
extern HIDDEN struct sieve objects_sieve;

/* Lays out the zones from `regions`: the arena, and if `heap` all else that could be one. */
bool objects_plan(bool heap);

/* Whether a snapshot would have all of the zones. */
bool objects_suit_snapshot(void);

/* Makes the tables, and gives them up. */
bool objects_open(void);
void objects_close(void);

/* `value` is compared within SIEVE_MASK. NULL if it is in none. */
const struct zone *objects_find_zone(uint64_t value);
extern HIDDEN const struct zone *objects_last_zone;

ALWAYS_INLINE size_t zone_offset(const struct zone *zone, uint64_t value)
{
    return (value - zone->start) & SIEVE_MASK;
}

ALWAYS_INLINE const struct zone *objects_zone(uint64_t value)
{
    const struct zone *zone = objects_last_zone;
    return likely(zone_offset(zone, value) < zone->size) ? zone : objects_find_zone(value);
}

/* The zone that holds all of the range, or NULL. */
ALWAYS_INLINE const struct zone *objects_zone_around(uintptr_t start, size_t size)
{
    const struct zone *zone = objects_zone(start);
    return zone && start >= zone->start + ZONE_MARGIN &&
                   start + size <= zone->start + zone->size - ZONE_MARGIN
               ? zone
               : NULL;
}

/* False if it is not all in one zone. It is then left out, and so counts as reached. */
ALWAYS_INLINE bool objects_add(uintptr_t start, size_t size)
{
    const struct zone *zone = objects_zone_around(start, size);
    if (!zone)
        return false;
    size_t first = (start - zone->start) / GRANULE;
    zone->starts[first / 64] |= UINT64_C(1) << first % 64;
    bits_fill(zone->pending, first, first + align_up(max_size(size, 1), GRANULE) / GRANULE, true);
    return true;
}

/* The same for all of a row, or none of it. */
bool objects_add_row(const struct row *);

/* How many at the start of a row are `pending`, or else how many are not. */
size_t objects_count_leading(const struct row *, bool pending);

/* Whether an object starts here, and has not been reached. */
ALWAYS_INLINE bool objects_is_pending(uintptr_t start)
{
    const struct zone *zone = objects_zone_around(start, 1);
    return zone && bits_test(zone->pending, (start - zone->start) / GRANULE) &&
           bits_test(zone->starts, (start - zone->start) / GRANULE);
}

/* Counts the object that holds this pending granule as reached, and returns it. */
ALWAYS_INLINE struct range zone_take(const struct zone *zone, size_t granule)
{
    size_t word = ++granule / 64;
    uint64_t ends = (zone->starts[word] | ~zone->pending[word]) & UINT64_MAX << granule % 64;
    while (!ends) {
        word++;
        ends = zone->starts[word] | ~zone->pending[word];
    }
    size_t first = bits_previous(zone->starts, granule, true) - 1;
    size_t end = word * 64 + (size_t)__builtin_ctzll(ends);
    bits_fill(zone->pending, first, end, false);
    return (struct range){zone->start + first * GRANULE, zone->start + end * GRANULE};
}

/* The same by its start; empty if it is not pending. */
struct range objects_take(uintptr_t start);

/* Keeps part of a zone from being a root. Only if the plan was for a `heap`. */
void objects_cover(uintptr_t start, size_t size);
bool objects_is_covered(uintptr_t address);

/* Makes an object that has been taken pending again. */
void objects_put_back(struct range);

enum objects_part {
    OBJECTS_UNCOVERED,
    OBJECTS_COVERED,
    OBJECTS_PENDING
};

/* The first such part of `range`; empty, and at its end, if there is none. */
struct range objects_first(struct range, enum objects_part);

#endif
