/* Where functions begin and end, from the unwind tables that even stripped code has. */
#ifndef COMMON_MOVER_EXTENT_H
#define COMMON_MOVER_EXTENT_H

#include "common/elf/eh_frame.h"

struct extent {
    uintptr_t start, end;
    bool callable;       /* no frame is open at its start, as one is in a .cold fragment */
    uintptr_t following; /* where the next description lies, for extent_next */
};

/* One that cannot be read comes back empty. */
struct extent extents_get(const struct extents *, size_t index);

/* False if no extent holds `address`. */
bool extent_at(const module *, uintptr_t address, struct extent *);

/*
 * Moves on to the one that is described next. Compilers describe a function's fragments straight
 * after it, wherever their code goes. False if there is none that we can read.
 */
bool extent_next(const module *, struct extent *);

/* The entry of the function that the fragment is described after; 0 if there is none. */
uintptr_t extent_owner(const module *, const struct extent *fragment);

/* Where a function ends, and where the code that a patch may spill into ends. */
struct bounds {
    uintptr_t end, limit;
};

/* `size` is its symbol's, or 0. Returns NULL, or why `entry` cannot be patched. */
const char *extent_bounds(const module *, uintptr_t entry, size_t size, struct bounds *);

#endif
