/* Calling a function on another stack. */
#ifndef SYS_STACK_H
#define SYS_STACK_H

#include "common/compiler.h"

/* How many words below its return address a function may keep its caller's registers in. */
#ifdef __x86_64__
#define STACK_SAVED_WORDS 6
#else
#define STACK_SAVED_WORDS 32
#endif

/*
 * Calls `function` on the stack that ends at `top`, and gives it the old stack pointer. All the
 * general registers that the caller may need again are saved above that. Uses no vector register.
 */
void call_on_stack(void (*function)(void *data, uintptr_t stack), void *data, void *top);

#endif
