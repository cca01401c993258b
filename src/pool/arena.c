#include "pool/arena.h"

#define MIB_UNITS (((size_t)1 << 20) / UNIT_SIZE)
#define NOT_FOUND SIZE_MAX

enum {
    WORD_BITS = 64,
    GROWTH_MIN = 1 * MIB_UNITS,
    GROWTH_MAX = 32 * MIB_UNITS,
    EMPTY_MIN = 16 * MIB_UNITS,
    HUGE_PAGE_UNITS = 2 * MIB_UNITS,
    DIRTY_MAX = 64 * MIB_UNITS /* more free memory than this goes to the kernel at once */
};

/* A peak is given back soon, but a working set that is needed now and then stays for longer. */
static const struct {
    size_t period; /* in calls of arena_decay */
    size_t floor;  /* units that this rule leaves */
} decay_rules[] = {{1, 20 * MIB_UNITS}, {256, 2 * MIB_UNITS}};

struct unit_set {
    size_t count;
    size_t first_word; /* no member lies in an earlier word */
    uint64_t words[ARENA_UNITS_MAX / WORD_BITS];
};

extern void *main_stack __asm__("__libc_stack_end");

struct arena_bounds arena_bounds = {.base = UINTPTR_MAX / 2};

/* Hints that spare their readers the lock. */
static atomic_bool has_surplus, mostly_empty;

/* All under `lock`. */
static struct {
    struct lock lock;
    bool fast_path_closed;
    size_t units;
    size_t decays;
    size_t least_dirty[LENGTH(decay_rules)]; /* during each rule's present period */
    struct unit_set free;
    struct unit_set dirty; /* free, and perhaps still backed by pages */
} arena;

static char *unit_address(size_t unit)
{
    return (char *)(load_relaxed(&arena_bounds.base) + unit * UNIT_SIZE);
}

static size_t unit_index(const void *address)
{
    return ((uintptr_t)address - load_relaxed(&arena_bounds.base)) / UNIT_SIZE;
}

static bool set_has(const struct unit_set *set, size_t unit)
{
    return set->words[unit / WORD_BITS] >> unit % WORD_BITS & 1;
}

/* Returns how many units changed. */
static size_t set_change(struct unit_set *set, size_t first, size_t units, bool member)
{
    size_t changed = 0;
    for (size_t unit = first, count; unit < first + units; unit += count) {
        count = min_size(first + units - unit, WORD_BITS - unit % WORD_BITS);
        uint64_t *word = &set->words[unit / WORD_BITS];
        uint64_t range = UINT64_MAX >> (WORD_BITS - count) << unit % WORD_BITS;
        uint64_t flips = range & (member ? ~*word : *word);
        *word ^= flips;
        changed += flips == range ? count : (size_t)__builtin_popcountll(flips);
    }
    set->count = member ? set->count + changed : set->count - changed;
    if (member)
        set->first_word = min_size(set->first_word, first / WORD_BITS);
    return changed;
}

/* The first unit from `unit` on that is, or is not, a member; `end` if none comes before it. */
static size_t set_next(const struct unit_set *set, size_t unit, size_t end, bool member)
{
    for (; unit < end; unit = align_down(unit, WORD_BITS) + WORD_BITS) {
        uint64_t word = set->words[unit / WORD_BITS];
        uint64_t rest = (member ? word : ~word) >> unit % WORD_BITS;
        if (rest)
            return min_size(unit + (size_t)__builtin_ctzll(rest), end);
    }
    return end;
}

/* The lowest run, so that memory in use stays packed and the top can go. */
static size_t set_find_run(struct unit_set *set, size_t units)
{
    if (set->count < units)
        return NOT_FOUND;
    size_t start = set_next(set, set->first_word * WORD_BITS, arena.units, true);
    set->first_word = start / WORD_BITS;
    while (start + units <= arena.units) {
        size_t end = set_next(set, start, start + units, false);
        if (end == start + units)
            return start;
        start = set_next(set, end, arena.units, true);
    }
    return NOT_FOUND;
}

static void set_top(size_t units)
{
    arena.units = units;
    arena_bounds.size = units * UNIT_SIZE;
    arena_bounds.fast_size = arena.fast_path_closed ? 0 : units * UNIT_SIZE;
}

/* Half of a stack address is far from every usual mapping, and as random as the stack. */
static bool map_first(size_t size)
{
    uintptr_t stack = (uintptr_t)main_stack;
#ifdef THREAD_SANITIZER
    stack >>= 10; /* ThreadSanitizer has shadow memory for low addresses, and not for the middle */
#endif
    const uintptr_t places[] = {stack / 2, stack / 4, stack / 16};
    for (size_t i = 0; i < LENGTH(places); i++) {
        uintptr_t base = align_down(places[i], UNIT_SIZE);
        if (os_map_at((void *)base, size)) {
            arena_bounds.base = base;
            return true;
        }
    }
    return false;
}

static bool grow_by(size_t units)
{
    size_t size = units * UNIT_SIZE;
    if (units > ARENA_UNITS_MAX - arena.units ||
        !(arena.units ? os_map_at(unit_address(arena.units), size) : map_first(size)))
        return false;
    os_use_small_pages(unit_address(arena.units), size);
    set_change(&arena.free, arena.units, units, true);
    set_top(arena.units + units);
    return true;
}

static size_t growth_step(void)
{
    return min_size(max_size(arena.units / 8, GROWTH_MIN), GROWTH_MAX);
}

static bool grow(size_t units)
{
    size_t step = growth_step();
    return (step > units && grow_by(step)) || grow_by(units);
}

/* Where the free run that reaches the top begins. */
static size_t top_run(void)
{
    size_t unit = arena.units;
    while (unit > 0 && set_has(&arena.free, unit - 1))
        unit--;
    return unit;
}

/* Leaves room for all that is dirty, which is the working set, and for one step of growth. */
static void shrink(void)
{
    size_t top = top_run() + arena.dirty.count + GROWTH_MIN;
    if (top + growth_step() > arena.units)
        return;
    size_t units = arena.units - top;
    set_change(&arena.free, top, units, false);
    set_change(&arena.dirty, top, units, false);
    set_top(top);
    os_unmap(unit_address(top), units * UNIT_SIZE);
}

static void note_least_dirty(void)
{
    for (size_t i = 0; i < LENGTH(decay_rules); i++)
        arena.least_dirty[i] = min_size(arena.least_dirty[i], arena.dirty.count);
}

/* From the top down, since the lowest units are reused first. */
static void purge(size_t units)
{
    size_t end = arena.units;
    while (units > 0 && end > 0) {
        if (!arena.dirty.words[(end - 1) / WORD_BITS]) {
            end = align_down(end - 1, WORD_BITS);
            continue;
        }
        size_t start = end;
        while (start > 0 && end - start < units && set_has(&arena.dirty, start - 1))
            start--;
        if (start < end && !os_purge(unit_address(start), (end - start) * UNIT_SIZE))
            break;
        units -= set_change(&arena.dirty, start, end - start, false);
        end = start < end ? start : end - 1;
    }
    note_least_dirty();
    shrink();
}

/* Returns whether the run is all zero. */
static bool claim(size_t first, size_t units)
{
    set_change(&arena.free, first, units, false);
    bool zeroed = set_change(&arena.dirty, first, units, false) == 0;
    note_least_dirty();
    return zeroed;
}

static size_t find_or_grow(size_t units)
{
    size_t first = set_find_run(&arena.dirty, units);
    if (first == NOT_FOUND)
        first = set_find_run(&arena.free, units);
    if (first != NOT_FOUND)
        return first;
    first = top_run();
    return grow(first + units - arena.units) ? first : NOT_FOUND;
}

void *arena_take(size_t units, bool *zeroed)
{
    lock_take(&arena.lock);
    size_t first = find_or_grow(units);
    if (first != NOT_FOUND)
        *zeroed = claim(first, units);
    lock_drop(&arena.lock);
    return first == NOT_FOUND ? NULL : unit_address(first);
}

bool arena_extend(void *start, size_t units, size_t more)
{
    size_t first = unit_index(start) + units;
    lock_take(&arena.lock);
    size_t end = min_size(first + more, arena.units);
    bool taken = set_next(&arena.free, first, end, false) == end &&
                 (end == first + more || (set_find_run(&arena.free, units + more) == NOT_FOUND &&
                                          grow(first + more - end)));
    if (taken)
        claim(first, more);
    lock_drop(&arena.lock);
    return taken;
}

static void note_surplus(void)
{
    store_relaxed(&has_surplus, arena.dirty.count > decay_rules[LENGTH(decay_rules) - 1].floor);
    size_t empty = arena.free.count - arena.dirty.count;
    store_relaxed(&mostly_empty, empty > EMPTY_MIN && empty > arena.units / 2);
}

bool arena_is_mostly_empty(void)
{
    return load_relaxed(&mostly_empty);
}

void arena_give(void *start, size_t units)
{
    lock_take(&arena.lock);
    set_change(&arena.free, unit_index(start), units, true);
    set_change(&arena.dirty, unit_index(start), units, true);
    /* Some way under the cap, so that a big scope's blocks do not cost a system call each. */
    if (arena.dirty.count > DIRTY_MAX)
        purge(arena.dirty.count - DIRTY_MAX + DIRTY_MAX / 8);
    note_surplus();
    lock_drop(&arena.lock);
}

void arena_expect_more(void)
{
    lock_take(&arena.lock);
    size_t first = arena.dirty.count == 0 ? find_or_grow(2 * HUGE_PAGE_UNITS - 1) : NOT_FOUND;
    if (first != NOT_FOUND) {
        first += align_gap(unit_address(first), HUGE_PAGE_UNITS * UNIT_SIZE) / UNIT_SIZE;
        os_fill_huge_page(unit_address(first), HUGE_PAGE_UNITS * UNIT_SIZE);
        set_change(&arena.dirty, first, HUGE_PAGE_UNITS, true);
    }
    lock_drop(&arena.lock);
}

void arena_decay(void)
{
    if (!load_relaxed(&has_surplus) && !arena_is_mostly_empty())
        return;
    lock_take(&arena.lock);
    arena.decays++;
    for (size_t i = 0; i < LENGTH(decay_rules); i++) {
        if (arena.decays % decay_rules[i].period != 0)
            continue;
        size_t floor = decay_rules[i].floor;
        if (arena.least_dirty[i] > 0 && arena.dirty.count > floor)
            purge(min_size(arena.least_dirty[i], arena.dirty.count - floor));
        arena.least_dirty[i] = arena.dirty.count;
    }
    shrink();
    note_surplus();
    lock_drop(&arena.lock);
}

void arena_close_fast_path(void)
{
    lock_take(&arena.lock);
    arena.fast_path_closed = true;
    set_top(arena.units);
    lock_drop(&arena.lock);
}

void arena_locks(lock_action *action)
{
    action(&arena.lock);
}
