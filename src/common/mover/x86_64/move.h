/* The instruction mover: makes room for a jump at a function's entry. It changes no code. */
#ifndef COMMON_MOVER_X86_64_MOVE_H
#define COMMON_MOVER_X86_64_MOVE_H

#include "common/mover/site.h"

enum {
    JUMP_SIZE = 5,
    JUMP_OPCODE = 0xe9,
    MOVED_MAX = 96
};

struct moved {
    uintptr_t start, end; /* the bytes to overwrite; an endbr64 stays in front of them */
    size_t length;
    uint8_t code[MOVED_MAX]; /* does what those did, and then goes on at `end` */
};

/* Rewrites the first instructions to run at `destination`. NULL, or the reason for a refusal. */
const char *move_entry(const struct patch_site *, uintptr_t destination, struct moved *);

#endif
