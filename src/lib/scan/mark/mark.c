#include "scan/mark/mark.h"

#include "common/sys/kernel.h"
#include "scan/mark/objects.h"
#include "scan/roots/pages.h"
#include "scan/roots/regions.h"
#include "scan/roots/stacks.h"

/* A long array is followed a piece at a time, which keeps the list of work short. */
#define PIECE (64 * KIB)

enum {
    QUEUE_LENGTH = 8
};

struct mark_work {
    struct range range;
    struct trail trail;
};

static struct scratch list;
static size_t depth, capacity, deferred, bytes_read;
static bool overflowed, notes_stacks, is_strict_when_low;
static mark_visitor *visitor;
static struct trail trail; /* of what is being read */

void mark_open(enum roots_rule rule)
{
    depth = capacity = deferred = bytes_read = 0;
    overflowed = false;
    visitor = NULL;
    notes_stacks = roots_may_free(rule) && rule != ROOTS_ALL;
    is_strict_when_low = !roots_may_free(rule);
}

void mark_visit(mark_visitor *reached)
{
    visitor = reached;
}

void mark_fail(void)
{
    overflowed = true;
}

bool mark_close(void)
{
    scratch_unmap(&list);
    trail = (struct trail){0};
    return !overflowed;
}

size_t mark_bytes_read(void)
{
    return bytes_read;
}

static NOINLINE bool make_room(void)
{
    overflowed |= !scratch_grow(&list, (depth + 1) * sizeof(struct mark_work));
    capacity = list.size / sizeof(struct mark_work);
    return depth < capacity;
}

ALWAYS_INLINE struct mark_work *push(struct range range)
{
    if (unlikely(depth == capacity) && !make_room())
        return NULL;
    struct mark_work *work = (struct mark_work *)list.memory + depth++;
    *work = (struct mark_work){range, trail};
    return work;
}

static void reach(const struct zone *zone, size_t granule)
{
    struct mark_work *work = push(zone_take(zone, granule));
    if (!work)
        return;
    if (visitor)
        visitor(work->range, &work->trail);
}

/*
 * The heap of a program that is no PIE lies under 4 GiB, where any number with two zero bytes above
 * it looks like an address. A scan that frees nothing wants such a one aligned, or exact.
 */
static bool is_likely_a_number(uint64_t value, uintptr_t place)
{
    return value >> 32 == 0 && place % GRANULE && (value % GRANULE || !objects_is_pending(value));
}

ALWAYS_INLINE void follow(uint64_t value, uintptr_t place)
{
    if (unlikely(notes_stacks) && (value | place) % GRANULE == 0)
        stacks_note_pointer(value);
    const struct zone *zone = objects_zone(value);
    size_t offset = zone ? zone_offset(zone, value) : 0;
    if (!offset || (unlikely(is_strict_when_low) && is_likely_a_number(value, place)))
        return;
    size_t granule = offset / GRANULE;
    if (bits_test(zone->pending, granule))
        reach(zone, granule);
    if (unlikely(bits_test(zone->pending, granule + 1)))
        reach(zone, granule + 1);
    if (unlikely(bits_test(zone->pending, (offset - 1) / GRANULE)))
        reach(zone, (offset - 1) / GRANULE);
}

static void follow_bytes(const char *bytes, size_t size, uintptr_t address)
{
    bytes_read += size;
    sieve_run(&objects_sieve, bytes, size, address, follow);
}

/* A whole page of an object may never have been touched, or may be a guard page. */
static bool can_read_whole(struct range range)
{
    if (align_up(range.start, PAGE_MIN) + PAGE_MIN <= range.end)
        return false;
    const struct zone *zone = objects_zone(range.start);
    if (likely(zone && zone->plain))
        return true;
    const struct region *region = region_at(range.start);
    return region && region_is_plain(region) && range.end <= region->end;
}

static void read_one(const struct mark_work *work)
{
    struct range range = work->range;
    trail = work->trail;
    if (unlikely(range.end - range.start > 2 * PIECE)) {
        push((struct range){range.start + PIECE, range.end});
        range.end = range.start + PIECE + SIEVE_POINTER_BYTES - 1;
    }
    if (can_read_whole(range))
        follow_bytes((const char *)range.start, range.end - range.start, range.start);
    else
        pages_visit(range, follow_bytes);
}

/* Each object waits in a short queue while it is fetched from memory. */
static void drain(void)
{
    struct mark_work queue[QUEUE_LENGTH];
    for (size_t in = 0, out = 0; depth > deferred || out < in; out++) {
        for (; depth > deferred && in - out < QUEUE_LENGTH; in++) {
            struct mark_work *work = &queue[in % QUEUE_LENGTH];
            *work = ((struct mark_work *)list.memory)[--depth];
            __builtin_prefetch((const void *)work->range.start);
            __builtin_prefetch((const void *)(work->range.end - 1));
        }
        read_one(&queue[out % QUEUE_LENGTH]);
    }
}

void mark_root_value(uint64_t value, uintptr_t place)
{
    trail = (struct trail){.root = place};
    follow(value, place);
    drain();
}

void mark_root_objects(struct range range)
{
    const struct zone *zone = objects_zone_around(range.start, range.end - range.start);
    if (zone)
        bits_fill(zone->pending, (range.start - zone->start) / GRANULE,
                  (range.end - zone->start) / GRANULE, false);
    trail = (struct trail){0};
    if (zone && zone->plain)
        follow_bytes((const char *)range.start, range.end - range.start, range.start);
    else
        push(range);
    drain();
}

static void mark_part(const char *bytes, size_t size, uintptr_t address, enum objects_part part)
{
    for (struct range rest = {address, address + size}; rest.start < rest.end;) {
        struct range root = objects_first(rest, part);
        sieve_run(&objects_sieve, bytes + (root.start - address), root.end - root.start, root.start,
                  mark_root_value);
        bytes_read += root.end - root.start;
        rest.start = root.end;
    }
}

void mark_root_bytes(const char *bytes, size_t size, uintptr_t address)
{
    mark_part(bytes, size, address, OBJECTS_UNCOVERED);
}

void mark_covered_bytes(const char *bytes, size_t size, uintptr_t address)
{
    mark_part(bytes, size, address, OBJECTS_COVERED);
}

void mark_unreached_bytes(const char *bytes, size_t size, uintptr_t address)
{
    mark_part(bytes, size, address, OBJECTS_PENDING);
}

void mark_contents(struct range range, const void *note)
{
    trail = (struct trail){.notes = {note}};
    push(range);
    drain();
}

void mark_defer(struct range range)
{
    trail = (struct trail){.root = range.start};
    push(range);
    deferred = depth;
}

void mark_deferred(void)
{
    deferred = 0;
    drain();
}
