/* Call stacks, from libunwind. */
#ifndef UNWIND_UNWIND_H
#define UNWIND_UNWIND_H

#include "sys/compiler.h"

/* Loads libunwind. Without it, which is said, every stack is just the caller. */
void unwind_start(void);

/*
 * Stores return addresses, innermost first and without our own, and returns how many. `caller` is
 * the return address into the program, or 0 if unknown. The thread must be marked busy, since this
 * can call malloc, and must hold no lock.
 */
size_t unwind_stack(uintptr_t *frames, size_t most, uintptr_t caller);

/* Has `wrapper` make each call of libunwind, so that it can put the stack in order. For start-up.
 */
typedef int unwind_function(void **frames, int most);
void unwind_through(int (*wrapper)(unwind_function *, void **frames, int most, uintptr_t caller));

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

/* Reads another function's frame, which a sanitizer would object to. */
__attribute__((no_sanitize("address"))) static inline uintptr_t unwind_peek(uintptr_t address)
{
    return *(const uintptr_t *)address;
}

/* Shown each allocation that the loader frees while it unloads a module. */
void unwind_note_unload(const void *freed);

#endif
