#include "scan/objects.h"

#include "pool/arena.h"
#include "scan/kernel.h"
#include "scan/regions.h"

/* A mapping that has never been written holds no allocation that matters, unless it is this small:
 * then it may be a guard page in the middle of one. */
#define GUARD_MAX MIB

/* Clearing small tables is much cheaper than faulting new ones in. */
#define TABLES_KEPT_MAX (2 * MIB)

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

struct range objects_first_uncovered(struct range range)
{
    const struct zone *zone = objects_zone_around(range.start, range.end - range.start);
    if (!zone || !zone->covered)
        return range;
    size_t limit = align_up(range.end - zone->start, GRANULE) / GRANULE;
    size_t first = bits_next(zone->covered, (range.start - zone->start) / GRANULE, limit, false);
    size_t end = bits_next(zone->covered, first, limit, true);
    return (struct range){min_size(max_size(zone->start + first * GRANULE, range.start), range.end),
                          min_size(zone->start + end * GRANULE, range.end)};
}
