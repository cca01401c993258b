/* Where functions begin and end, from the unwind tables that even stripped code has. */
#ifndef HOOK_EXTENT_H
#define HOOK_EXTENT_H

#include "elf/module.h"

struct extent {
    uintptr_t start, end;
    bool callable; /* no frame is open at its start, as one is in a .cold fragment */
};

/* The module's table, in order of address. Empty if it has none that we can read. */
struct extents {
    uintptr_t base;
    const int32_t (*rows)[2];
    size_t count;
};

struct extents extents_of(const module *);

/* How many extents start at or before `address`. */
size_t extents_up_to(const struct extents *, uintptr_t address);

/* One that cannot be read comes back empty. */
struct extent extents_get(const struct extents *, size_t index);

/* False if no extent holds `address`. */
bool extent_at(const module *, uintptr_t address, struct extent *);

#endif
