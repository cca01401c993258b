#include "pool/arena/altered.h"

/* With no lock: a program may call mprotect in a signal handler, or with its threads suspended. */
static _Atomic uint64_t altered[UNITS_MAX / SET_WORD_BITS];
static atomic_bool ever_altered;

static uint64_t unit_bit(size_t unit)
{
    return UINT64_C(1) << unit % SET_WORD_BITS;
}

void arena_note_altered(const void *address, size_t size)
{
    size_t last = min_size(arena_unit_of((const char *)address + size - 1),
                           load_relaxed(&arena_bounds.size) / UNIT_SIZE - 1);
    store_relaxed(&ever_altered, true);
    for (size_t unit = arena_unit_of(address); unit <= last; unit++)
        altered[unit / SET_WORD_BITS] |= unit_bit(unit);
}

bool arena_is_altered(const void *start, size_t units)
{
    /* Relaxed: whoever frees a run has seen all that was done to it. */
    if (likely(!load_relaxed(&ever_altered)))
        return false;
    for (size_t unit = arena_unit_of(start); units > 0; units--, unit++)
        if (load_relaxed(&altered[unit / SET_WORD_BITS]) & unit_bit(unit))
            return true;
    return false;
}

void altered_forget(const void *start, size_t units)
{
    for (size_t unit = arena_unit_of(start); units > 0; units--, unit++)
        altered[unit / SET_WORD_BITS] &= ~unit_bit(unit);
}
