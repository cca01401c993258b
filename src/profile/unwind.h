/* Call stacks, from libunwind, made fit to run inside malloc in somebody else's process. */
#ifndef PROFILE_UNWIND_H
#define PROFILE_UNWIND_H

#include "base/lock.h"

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

/* Shown each allocation that the loader frees while it unloads a module. */
void unwind_note_unload(const void *freed);

void unwind_locks(lock_action *action);

#endif
