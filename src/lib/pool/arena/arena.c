#include "pool/arena/arena.h"

#include "pool/arena/altered.h"
#include "pool/arena/annotate.h"
#include "pool/arena/range.h"
#include "sys/assert.h"
#include "sys/lean.h"

#define MIB_UNITS (((size_t)1 << 20) / UNIT_SIZE)

enum {
    GROWTH_MIN = ARENA_FIRST_SIZE / UNIT_SIZE,
    GROWTH_MAX = 32 * MIB_UNITS,
    EMPTY_MIN = 16 * MIB_UNITS,
    HUGE_PAGE_UNITS = 2 * MIB_UNITS,
    DENSE_BEFORE_HUGE = 1 * MIB_UNITS, /* a small program is spared the unused end of one */
    DIRTY_MAX = 64 * MIB_UNITS         /* see dirty_allowed */
};

/* A peak is given back soon, but a working set that is needed now and then stays for longer. */
static const struct {
    size_t period; /* in calls of arena_decay */
    size_t floor;  /* units that this rule leaves */
} decay_rules[] = {{1, 20 * MIB_UNITS}, {256, 2 * MIB_UNITS}};

/* Hints that spare their readers the lock. */
static atomic_bool has_surplus, mostly_empty;

/* All under `lock`. */
static struct {
    struct lock lock;
    size_t decays;
    size_t least_dirty[LENGTH(decay_rules)]; /* during each rule's present period */
    size_t dense_taken;
    size_t huge_next, huge_end; /* the rest of a huge page, held back for dense runs */
    struct run_set free;
    struct run_set dirty; /* free, and perhaps still backed by pages */
    struct unit_set listed;
} arena;

/* The tables grow with it, since mlockall counts even untouched pages against a small limit. */
static bool grow_by(size_t units)
{
    size_t first = range_units();
    if (units > UNITS_MAX - first || !runs_reserve(&arena.free, first + units) ||
        !runs_reserve(&arena.dirty, first + units) || !set_reserve(&arena.listed, first + units) ||
        !range_grow(units))
        return false;
    runs_change(&arena.free, first, units, true);
    return true;
}

static size_t growth_step(void)
{
    return min_size(max_size(range_units() / 8, GROWTH_MIN), GROWTH_MAX);
}

static bool grow(size_t units)
{
    size_t step = growth_step();
    return (step > units && grow_by(step)) || grow_by(units);
}

/* Where the free run that reaches the top begins. */
static size_t top_run(void)
{
    return set_previous(&arena.free.units, range_units(), false);
}

static void cut_top(size_t top)
{
    size_t units = range_units() - top;
    runs_change(&arena.free, top, units, false);
    runs_change(&arena.dirty, top, units, false);
    range_cut(top);
}

/* Leaves room for all that is dirty, which is the working set, and for one step of growth. */
static void shrink(void)
{
    size_t top = top_run() + arena.dirty.units.count + GROWTH_MIN;
    if (top + growth_step() <= range_units())
        cut_top(top);
}

static bool vacate(size_t first, size_t units)
{
    if (!range_vacate(first, units))
        return false;
    runs_change(&arena.dirty, first, units, false);
    return true;
}

static void note_least_dirty(void)
{
    for (size_t i = 0; i < LENGTH(decay_rules); i++)
        arena.least_dirty[i] = min_size(arena.least_dirty[i], arena.dirty.units.count);
}

static void release_huge_rest(void)
{
    size_t units = arena.huge_end - arena.huge_next;
    runs_change(&arena.free, arena.huge_next, units, true);
    runs_change(&arena.dirty, arena.huge_next, units, true);
    arena.huge_next = arena.huge_end;
    arena.dense_taken = 0;
}

/* From the top down, since the lowest units are reused first. */
static void purge(size_t units)
{
    release_huge_rest(); /* or it would hold the top in place */
    const struct unit_set *dirty = &arena.dirty.units;
    for (size_t end = range_units(); units > 0 && (end = set_previous(dirty, end, true)) > 0;) {
        size_t count = min_size(end - set_previous(dirty, end, false), units);
        end -= count;
        units -= count;
        /* Locked pages cannot be purged. */
        if (os_purge(unit_address(end), count * UNIT_SIZE))
            runs_change(&arena.dirty, end, count, false);
        else if (range_may_vacate(end, count))
            vacate(end, count);
    }
    note_least_dirty();
    shrink();
}

/* `dirty` receives how many of them may have pages. */
static bool claim(size_t first, size_t units, size_t *dirty)
{
    ASSERT(set_next(&arena.free.units, first, first + units, false) == first + units);
    if (!range_occupy(first, first + units))
        return false;
    runs_change(&arena.free, first, units, false);
    *dirty = runs_change(&arena.dirty, first, units, false);
    note_least_dirty();
    return true;
}

static size_t find_or_grow(size_t units)
{
    size_t first = runs_find(&arena.dirty, units);
    if (first == RUN_NOT_FOUND)
        first = runs_find(&arena.free, units);
    if (first != RUN_NOT_FOUND)
        return first;
    first = top_run();
    return grow(first + units - range_units()) ? first : RUN_NOT_FOUND;
}

/* The first of `units` free ones, of which the one at `lead` has an aligned address. */
static size_t find_aligned(size_t units, size_t lead, size_t alignment)
{
    size_t first = find_or_grow(units + alignment / UNIT_SIZE - 1);
    return first == RUN_NOT_FOUND
               ? first
               : first + align_gap(unit_address(first + lead), alignment) / UNIT_SIZE;
}

/* Has the next dense units come in one fault, not 512. */
static void fill_huge_page(void)
{
    size_t dirty;
    size_t first = find_aligned(HUGE_PAGE_UNITS, 0, HUGE_PAGE_UNITS * UNIT_SIZE);
    if (first == RUN_NOT_FOUND || !claim(first, HUGE_PAGE_UNITS, &dirty))
        return;
    os_fill_huge_page(unit_address(first), HUGE_PAGE_UNITS * UNIT_SIZE);
    arena.huge_next = first;
    arena.huge_end = first + HUGE_PAGE_UNITS;
}

static size_t take_units(struct run_spec *spec)
{
    /* Threads leave more slabs partly used, so they must fill more before a huge page pays. */
    size_t before_huge = (size_t)DENSE_BEFORE_HUGE * (__libc_single_threaded ? 1 : 8);
    if (spec->dense && arena.dirty.units.count == 0) {
        if (arena.huge_next == arena.huge_end && ++arena.dense_taken > before_huge)
            fill_huge_page();
        spec->zeroed = true;
        if (arena.huge_next < arena.huge_end)
            return arena.huge_next++;
    }
    size_t first =
        spec->alignment ? find_aligned(spec->units, 1, spec->alignment) : find_or_grow(spec->units);
    size_t dirty;
    if (first == RUN_NOT_FOUND || !claim(first, spec->units, &dirty))
        return RUN_NOT_FOUND;
    spec->zeroed = dirty == 0;
    spec->patchy = dirty > 0 && dirty < spec->units - spec->units / 8;
    return first;
}

/* Under the lock. Only free units are dirty or vacant, none is both, and none is listed. */
static void validate(void)
{
    size_t free = 0;
    size_t dirty = 0;
    for (size_t unit = 0; unit < range_units(); unit++) {
        bool is_free = set_has(&arena.free.units, unit);
        bool is_dirty = set_has(&arena.dirty.units, unit);
        ASSERT(is_dirty + !range_any_mapped(unit, unit + 1) <= is_free);
        ASSERT(!is_free || !set_has(&arena.listed, unit));
        ASSERT(!is_free || load_relaxed(arena_word_of(unit_address(unit))) == 0);
        free += is_free;
        dirty += is_dirty;
    }
    ASSERT(free == arena.free.units.count && dirty == arena.dirty.units.count);
}

void *arena_take(struct run_spec *spec)
{
    lock_take(&arena.lock);
    size_t first = take_units(spec);
    char *start = first == RUN_NOT_FOUND ? NULL : unit_address(first);
    if (start) {
        annotate_reuse(start, ARENA_CLEARED_BYTES);
        if (!spec->zeroed)
            lean_zero(start, ARENA_CLEARED_BYTES);
        set_change(&arena.listed, first, 1, true);
    }
    lock_drop(&arena.lock);
    /* In a huge page too, since there is no telling whether the kernel gave one. */
    if (start && spec->dense && spec->zeroed)
        os_populate(start, UNIT_SIZE);
    return start;
}

bool arena_extend(void *start, size_t units, size_t more)
{
    size_t first = arena_unit_of(start) + units;
    size_t dirty;
    lock_take(&arena.lock);
    size_t end = min_size(first + more, range_units());
    bool taken = set_next(&arena.free.units, first, end, false) == end &&
                 (end == first + more || (runs_find(&arena.free, units + more) == RUN_NOT_FOUND &&
                                          grow(first + more - end))) &&
                 claim(first, more, &dirty);
    lock_drop(&arena.lock);
    return taken;
}

/* Big buffers that come and go leave gaps in proportion to what is in use, and soon fill them. */
static size_t dirty_allowed(size_t at_least)
{
    return max_size(at_least, (range_units() - arena.free.units.count) / 2);
}

static void note_surplus(void)
{
    VALIDATE(validate());
    store_relaxed(&has_surplus,
                  arena.dirty.units.count > decay_rules[LENGTH(decay_rules) - 1].floor);
    size_t empty = arena.free.units.count - arena.dirty.units.count;
    store_relaxed(&mostly_empty, empty > EMPTY_MIN && empty > range_units() / 2);
}

bool arena_is_busy(void)
{
    return load_relaxed(&arena.lock.state) != LOCK_FREE;
}

bool arena_is_mostly_empty(void)
{
    return load_relaxed(&mostly_empty);
}

void arena_give(void *start, size_t units)
{
    size_t first = arena_unit_of(start);
    lock_take(&arena.lock);
    ASSERT(set_next(&arena.free.units, first, first + units, true) == first + units);
    set_change(&arena.listed, first, 1, false);
    if (!arena_is_altered(start, units)) {
        runs_change(&arena.free, first, units, true);
        runs_change(&arena.dirty, first, units, true);
    } else if (vacate(first, units)) {
        altered_forget(start, units);
        runs_change(&arena.free, first, units, true);
        range_occupy(first, first + units);
    }
    /* Some way under the cap, so that a big scope's blocks do not cost a system call each. */
    size_t most = dirty_allowed(DIRTY_MAX);
    if (arena.dirty.units.count > most)
        purge(arena.dirty.units.count - most + DIRTY_MAX / 8);
    note_surplus();
    lock_drop(&arena.lock);
}

void arena_set_listed(void *start, bool listed)
{
    lock_take(&arena.lock);
    set_change(&arena.listed, arena_unit_of(start), 1, listed);
    lock_drop(&arena.lock);
}

bool arena_is_listed(const void *start)
{
    size_t unit = arena_unit_of(start);
    return unit < range_units() && set_has(&arena.listed, unit);
}

void arena_each_listed(void (*visit)(void *start, const void *data), const void *data)
{
    for (size_t unit = 0;
         (unit = set_next(&arena.listed, unit, range_units(), true)) < range_units();)
        visit(unit_address(unit++), data);
}

/* The longest runs first, since they give the most for a hole. */
static void vacate_free_runs(void)
{
    const struct unit_set *free = &arena.free.units;
    for (size_t least = UNITS_MAX; least > 0; least /= 4) {
        for (size_t end = range_units(), first; (end = set_previous(free, end, true));
             end = first) {
            first = set_previous(free, end, false);
            if (end - first >= least && range_any_mapped(first, end) &&
                range_may_vacate(first, end - first))
                vacate(first, end - first);
        }
    }
}

bool arena_trim(bool addresses)
{
    lock_take(&arena.lock);
    release_huge_rest();
    bool any =
        addresses ? arena.free.units.count > range_vacant_units() : arena.dirty.units.count > 0;
    if (any && addresses)
        vacate_free_runs();
    purge(SIZE_MAX);
    note_surplus();
    lock_drop(&arena.lock);
    return any;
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
        size_t floor = i == 0 ? dirty_allowed(decay_rules[i].floor) : decay_rules[i].floor;
        if (arena.least_dirty[i] > 0 && arena.dirty.units.count > floor)
            purge(min_size(arena.least_dirty[i], arena.dirty.units.count - floor));
        arena.least_dirty[i] = arena.dirty.units.count;
    }
    shrink();
    note_surplus();
    lock_drop(&arena.lock);
}

void arena_close_fast_path(void)
{
    lock_take(&arena.lock);
    range_close_fast_path();
    lock_drop(&arena.lock);
}

void arena_expect_bare(void)
{
    lock_take(&arena.lock);
    range_expect_bare();
    lock_drop(&arena.lock);
}

void arena_locks(lock_action *action)
{
    action(&arena.lock);
}
