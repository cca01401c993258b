/* Finds branches into bytes that a patch would overwrite. In doubt, it answers that there is one.
 */
#ifndef COMMON_MOVER_X86_64_BRANCHES_H
#define COMMON_MOVER_X86_64_BRANCHES_H

#include "common/elf/loaded.h"

struct landing {
    uintptr_t start, end;
    uint32_t inside; /* a bit for each byte after `start` that is not the first of an instruction */
};

/* From one function: its jumps, its jump tables, and the labels whose address it takes. */
bool branches_in_function(const module *, uintptr_t start, uintptr_t end, struct landing);

/* From that function, its fragments, or the code around it. */
bool branches_land_in(const module *, uintptr_t start, uintptr_t end, struct landing);

#endif
