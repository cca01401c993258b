/*
 * Call stacks. libunwind works out each frame's step once (cfi.h), and a cache keeps it. This runs
 * inside malloc in any program, so a cached step takes no lock, and no address is read untested.
 */
#ifndef UNWIND_UNWIND_H
#define UNWIND_UNWIND_H

#include "common/compiler.h"

/*
 * Stores return addresses, innermost first and without our own, and returns how many. `caller` is
 * the return address into the program, or 0 if unknown: without libunwind it is the whole stack.
 * The thread must be marked busy.
 */
#define unwind_stack(frames, most, caller) unwind_with_positions(frames, NULL, most, caller)

/* The same, and unless `positions` is NULL, the stack pointer that goes with each address. */
size_t unwind_with_positions(uintptr_t *frames, uintptr_t *positions, size_t most,
                             uintptr_t caller);

/* `true_return` says which address one of our own stands for, or else gives 0. For start-up. */
void unwind_see_through(uintptr_t (*true_return)(uintptr_t));

/* A word of the stack, at `offset` bytes above some base. */
struct stack_word {
    uint32_t offset;
    bool relative; /* `value` too is counted from the base */
    uintptr_t value;
};

/*
 * Stores the words above `base`, a caller's frame address, that determine the rest of the stack:
 * return addresses, and the frame pointers that say how much a function has taken with alloca.
 * Returns how many, or 0 if there are too many or they would not be enough.
 */
size_t unwind_words(uintptr_t base, struct stack_word *, size_t most);

/* Shown each allocation that the loader frees while it unloads a module. */
void unwind_note_unload(const void *freed);

#endif
