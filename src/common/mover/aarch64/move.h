/* The instruction mover: makes room for a jump at a function's entry. It changes no code. */
#ifndef COMMON_MOVER_AARCH64_MOVE_H
#define COMMON_MOVER_AARCH64_MOVE_H

#include "common/mover/aarch64/encode.h"
#include "common/mover/site.h"

struct moved {
    uintptr_t start;    /* where the jump goes; a landing pad stays in front of it */
    instruction unsign; /* undoes that pad, if it has signed the return address; or else 0 */
    struct code code;   /* does what the pad and the overwritten ones did, and then goes on */
};

/* Rewrites `count` instructions to run at `destination`. NULL, or the reason for a refusal. */
const char *move_entry(const struct patch_site *, size_t count, uintptr_t destination,
                       struct moved *);

#endif
