/* --check: stops the program at a use of released memory, and says where that came from. */
#ifndef CHECK_CHECK_H
#define CHECK_CHECK_H

#include "sys/lock.h"

void check_start(void);

/* A tag that stands for the calling stack; 0 if it cannot be kept. The thread must be busy. */
uint32_t check_remember_stack(uintptr_t caller);

/* Stops the program if `call` was given released memory. */
void check_probe(const void *allocation, const char *call);

/* Prints the calling stack and aborts. */
_Noreturn void check_stop_here(void);

void check_locks(lock_action *action);

#endif
