/* Which stack this thread is on: its own, a coroutine's, or its signal handlers'. */
#ifndef HOOK_STACK_H
#define HOOK_STACK_H

#include "common/compiler.h"

/* Call on the first thread, if stack_is_own will be wanted. */
void stack_start(void);

/*
 * Whether both lie in the stack that the thread was created with. The first call on each thread
 * uses the heap, so it is only for places where the program itself has just been allocating.
 */
bool stack_is_own(const void *low, const void *high);

/* Whether a handler is running on the signal stack, and `address` lies outside that. */
bool stack_interrupted(uintptr_t address);

#endif
