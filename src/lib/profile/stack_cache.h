/*
 * Caches frequent stacks by the words that determine them, so that seeing one again takes a few
 * loads and no unwinding. Any thread may call these while it is marked busy.
 */
#ifndef PROFILE_STACK_CACHE_H
#define PROFILE_STACK_CACHE_H

#include "profile/records/stack.h"

/*
 * `base` is the calling function's frame address, and `key` stands for all else that the record
 * depends on. NULL if this stack is not cached.
 */
struct stack_entry *stack_cache_find(uintptr_t base, uint64_t key);

/* After a miss, from the same function. It caches the stack once the key has missed often. */
void stack_cache_offer(uintptr_t base, uint64_t key, struct stack_entry *);

/* For when a module is unloaded: the same addresses may come to mean other code. */
void stack_cache_forget(void);

void stack_cache_locks(lock_action *);
void stack_cache_after_fork(void);

#endif
