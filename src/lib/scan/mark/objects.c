#include "scan/mark/objects.h"

#include "common/sys/kernel.h"
#include "pool/arena/arena.h"
#include "scan/roots/regions.h"

/* A mapping that has never been written holds no allocation that matters, unless it is this small:
 * then it may be a guard page in the middle of one. */
#define GUARD_MAX MIB

/* Clearing small tables is much cheaper than faulting new ones in. */
#define TABLES_KEPT_MAX (2 * MIB)

enum {
    PATTERN_MIN = 8 /* objects; fewer are added one by one */
};

static const struct zone no_zone;
static struct scratch table, bitmaps;
static struct zone *zones;
static size_t count;
static bool suits_snapshot, has_heap;

struct sieve objects_sieve;
const struct zone *objects_last_zone = &no_zone;

static bool in_arena(const struct region *region)
{
    return region->start < arena_bounds.base + arena_bounds.size && region->end > arena_bounds.base;
}

static bool may_be_heap(const struct region *region)
{
    return !(region->flags & (REGION_FILE | REGION_DEVICE | REGION_STACK)) &&
           !region_escapes_snapshot(region) &&
           (region->written || region->end - region->start <= GUARD_MAX) &&
           region->end >> 48 == 0 && region->start >= ZONE_MARGIN;
}

bool objects_plan(bool heap)
{
    if (!scratch_grow(&table, (size_t)(regions.end - regions.first) * sizeof *zones))
        return false;
    zones = table.memory;
    count = 0;
    suits_snapshot = true;
    has_heap = heap;
    objects_last_zone = &no_zone;
    objects_sieve.count = 0;
    uintptr_t end = 0;
    for (const struct region *region = regions.first; region < regions.end; region++) {
        /* For stacks_note_pointer. */
        if (heap && region->flags & REGION_STACK)
            sieve_add(&objects_sieve, region->start, region->end);
        if (!in_arena(region) && !(heap && may_be_heap(region)))
            continue;
        if (!count || region->start != end)
            zones[count++] = (struct zone){.start = region->start - ZONE_MARGIN, .plain = true};
        struct zone *zone = &zones[count - 1];
        end = region->end;
        zone->size = end + ZONE_MARGIN - zone->start;
        zone->plain &= region_is_plain(region);
        suits_snapshot &= !region_escapes_snapshot(region);
        sieve_add(&objects_sieve, region->start - GRANULE, end);
    }
    return true;
}

bool objects_suit_snapshot(void)
{
    return suits_snapshot;
}

/* One more at each end, for a look just outside the margins. */
static size_t words_for(const struct zone *zone)
{
    return zone->size / GRANULE / 64 + 2;
}

bool objects_open(void)
{
    size_t words = 0;
    for (size_t i = 0; i < count; i++)
        words += words_for(&zones[i]);
    size_t size = (has_heap ? 3 : 2) * words * sizeof(uint64_t);
    if (size <= bitmaps.size)
        memset(bitmaps.memory, 0, size);
    else if (!scratch_map(&bitmaps, size + size / 4, false))
        return false;
    uint64_t *next = (uint64_t *)bitmaps.memory + 1;
    for (struct zone *zone = zones; zone < zones + count; next += words_for(zone++)) {
        zone->starts = next;
        zone->pending = next + words;
        zone->covered = has_heap ? next + 2 * words : NULL;
    }
    return true;
}

void objects_close(void)
{
    if (has_heap || bitmaps.size > TABLES_KEPT_MAX)
        scratch_unmap(&bitmaps);
}

/* The first that ends above `address`, or `count`. */
static size_t zone_from(uintptr_t address)
{
    size_t low = 0;
    for (size_t high = count; low < high;) {
        size_t middle = (low + high) / 2;
        if (zones[middle].start + zones[middle].size <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const struct zone *objects_find_zone(uint64_t value)
{
    /* Some processors have one more bit of address than the mask keeps. */
    uintptr_t limit = count ? zones[count - 1].start + zones[count - 1].size : 0;
    for (value &= SIEVE_MASK; value < limit; value += SIEVE_MASK + 1) {
        const struct zone *zone = value < zones->start ? NULL : &zones[zone_from(value)];
        if (zone && zone->start <= value)
            return objects_last_zone = zone;
    }
    return NULL;
}

static const struct zone *zone_of_row(const struct row *row)
{
    return objects_zone_around(row->first, (row->count - 1) * row->stride + row->size);
}

/* Objects of `length` granules, one every `step`, which is under 64: a word of bits at a time. */
static void add_pattern(const struct zone *zone, size_t first, size_t end, size_t length,
                        size_t step)
{
    uint64_t starts = 1;
    for (size_t shift = step; shift < 64; shift *= 2)
        starts |= starts << shift;
    uint64_t one = (UINT64_C(1) << length) - 1;
    size_t slip = 64 % step;
    size_t phase = first % 64 % step; /* where the word's first object would start */
    uint64_t mask = UINT64_MAX << first % 64;
    for (size_t word = first / 64; word * 64 < end; word++, mask = UINT64_MAX) {
        if (end - word * 64 < 64)
            mask &= (UINT64_C(1) << end % 64) - 1;
        zone->starts[word] |= starts << phase & mask;
        zone->pending[word] |= (starts * one << phase | one >> (step - phase)) & mask;
        phase += (phase < slip ? step : 0) - slip;
    }
}

bool objects_add_row(const struct row *row)
{
    if (row->count == 1)
        return objects_add(row->first, row->size);
    const struct zone *zone = zone_of_row(row);
    if (!zone)
        return false;
    size_t step = row->stride / GRANULE;
    if (row->count < PATTERN_MIN || step >= 64) {
        for (size_t i = 0; i < row->count; i++)
            objects_add(row->first + i * row->stride, row->size);
        return true;
    }
    size_t first = (row->first - zone->start) / GRANULE;
    add_pattern(zone, first, first + row->count * step, row->size / GRANULE, step);
    return true;
}

size_t objects_count_leading(const struct row *row, bool pending)
{
    const struct zone *zone = row->count ? zone_of_row(row) : NULL;
    if (!zone)
        return pending ? 0 : row->count;
    size_t step = row->stride / GRANULE;
    size_t first = (row->first - zone->start) / GRANULE;
    size_t last = first + (row->count - 1) * step;
    uint64_t mask = UINT64_MAX << first % 64;
    size_t other = SIZE_MAX;
    for (size_t word = first / 64; word <= last / 64 && other == SIZE_MAX;
         word++, mask = UINT64_MAX) {
        uint64_t others =
            zone->starts[word] & (pending ? ~zone->pending[word] : zone->pending[word]) & mask;
        if (others)
            other = word * 64 + (size_t)__builtin_ctzll(others);
    }
    return other > last ? row->count : (other - first) / step;
}

struct range objects_take(uintptr_t start)
{
    const struct zone *zone = objects_zone_around(start, 1);
    return zone && objects_is_pending(start) ? zone_take(zone, (start - zone->start) / GRANULE)
                                             : (struct range){0};
}

void objects_cover(uintptr_t start, size_t size)
{
    const struct zone *zone = objects_zone_around(start, size);
    if (zone && size)
        bits_fill(zone->covered, (start - zone->start) / GRANULE,
                  align_up(start + size - zone->start, GRANULE) / GRANULE, true);
}

bool objects_is_covered(uintptr_t address)
{
    const struct zone *zone = objects_zone_around(address, 1);
    return zone && bits_test(zone->covered, (address - zone->start) / GRANULE);
}

void objects_put_back(struct range range)
{
    const struct zone *zone = objects_zone_around(range.start, 1);
    if (zone)
        bits_fill(zone->pending, (range.start - zone->start) / GRANULE,
                  (range.end - zone->start) / GRANULE, true);
}

struct range objects_first(struct range range, enum objects_part part)
{
    const struct zone *zone = objects_zone_around(range.start, range.end - range.start);
    if (!zone || !zone->covered)
        return (struct range){part == OBJECTS_UNCOVERED ? range.start : range.end, range.end};
    const uint64_t *bits = part == OBJECTS_PENDING ? zone->pending : zone->covered;
    bool value = part != OBJECTS_UNCOVERED;
    size_t limit = align_up(range.end - zone->start, GRANULE) / GRANULE;
    size_t first = bits_next(bits, (range.start - zone->start) / GRANULE, limit, value);
    size_t end = bits_next(bits, first, limit, !value);
    return (struct range){min_size(max_size(zone->start + first * GRANULE, range.start), range.end),
                          min_size(zone->start + end * GRANULE, range.end)};
}
