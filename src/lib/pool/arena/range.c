#include "pool/arena/range.h"

enum {
    HOLES_MAX = 512 /* each splits a mapping, and a process may have only so many */
};

extern void *main_stack __asm__("__libc_stack_end");

struct arena_bounds arena_bounds = {.base = UINTPTR_MAX / 2};

static struct {
    bool fast_path_closed, has_bare;
    size_t words_mapped;    /* bytes: see arena_word_of */
    struct unit_set vacant; /* free, and not even mapped */
    size_t holes;           /* runs of those */
} range;

static void set_top(size_t units)
{
    arena_bounds.size = units * UNIT_SIZE;
    arena_bounds.fast_size = range.fast_path_closed ? 0 : units * UNIT_SIZE;
    arena_bounds.chunked_size = range.has_bare ? 0 : arena_bounds.fast_size;
}

void range_expect_bare(void)
{
    range.has_bare = true;
    set_top(range_units());
}

void range_close_fast_path(void)
{
    range.fast_path_closed = true;
    set_top(range_units());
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

static bool map_words(size_t units)
{
    char *end = (char *)arena_word_of(unit_address(0)) + range.words_mapped;
    size_t size = align_up(units * sizeof(uintptr_t), UNIT_SIZE);
    if (size > range.words_mapped && !os_map_at(end, size - range.words_mapped))
        return false;
    range.words_mapped = max_size(size, range.words_mapped);
    return true;
}

bool range_grow(size_t units)
{
    size_t top = range_units();
    size_t size = units * UNIT_SIZE;
    if (!set_reserve(&range.vacant, top + units) ||
        !(top ? os_map_at(unit_address(top), size) : map_first(size)))
        return false;
    if (!map_words(top + units)) {
        os_unmap(unit_address(top), size);
        return false;
    }
    os_use_small_pages(unit_address(top), size);
    set_top(top + units);
    return true;
}

/* How many runs of vacant units overlap or touch these. */
static size_t holes_at(size_t first, size_t units)
{
    size_t end = min_size(first + units + 1, range_units());
    size_t holes = 0;
    for (size_t unit = first - (first > 0); (unit = set_next(&range.vacant, unit, end, true)) < end;
         holes++)
        unit = set_next(&range.vacant, unit, end, false);
    return holes;
}

static void set_vacant(size_t first, size_t units, bool vacant)
{
    range.holes -= holes_at(first, units);
    set_change(&range.vacant, first, units, vacant);
    range.holes += holes_at(first, units);
}

void range_cut(size_t top)
{
    size_t units = range_units() - top;
    set_vacant(top, units, false);
    set_top(top);
    os_unmap(unit_address(top), units * UNIT_SIZE);
}

bool range_vacate(size_t first, size_t units)
{
    if (!os_unmap(unit_address(first), units * UNIT_SIZE))
        return false;
    set_vacant(first, units, true);
    return true;
}

bool range_may_vacate(size_t first, size_t units)
{
    return range.holes < HOLES_MAX || holes_at(first, units) > 0;
}

bool range_occupy(size_t first, size_t end)
{
    while ((first = set_next(&range.vacant, first, end, true)) < end) {
        size_t units = set_next(&range.vacant, first, end, false) - first;
        if (!os_map_at(unit_address(first), units * UNIT_SIZE))
            return false;
        os_use_small_pages(unit_address(first), units * UNIT_SIZE);
        set_vacant(first, units, false);
    }
    return true;
}

bool range_any_mapped(size_t first, size_t end)
{
    return set_next(&range.vacant, first, end, false) < end;
}

size_t range_vacant_units(void)
{
    return range.vacant.count;
}
