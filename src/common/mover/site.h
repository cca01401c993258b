/* What each processor's instruction mover is given. */
#ifndef COMMON_MOVER_SITE_H
#define COMMON_MOVER_SITE_H

#include "common/elf/loaded.h"

struct hook;

struct patch_site {
    const module *in;
    uintptr_t entry;
    size_t size;        /* of the function; 0 if no symbol gives it */
    bool loops_allowed; /* the function may jump back to its own entry */
    bool is_empty;      /* compiled to a bare return, so no branch into it need be looked for */
    struct hook *hook;
    uintptr_t shift; /* for a copy of another process's module: added to each of its addresses */
};

/* Whether a call, in the function that starts at `entry`, returns to `address`. */
bool arch_follows_call(uintptr_t entry, uintptr_t address);

#endif
