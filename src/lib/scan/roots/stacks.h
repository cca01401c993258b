/*
 * The threads' stacks, and the parts of them that are dead. Stale pointers there hide leaks, but a
 * coroutine could be living there too: so only a scan that frees nothing passes over them.
 */
#ifndef SCAN_ROOTS_STACKS_H
#define SCAN_ROOTS_STACKS_H

#include "common/sys/proc_parse.h"

/* Where the region's live part starts. `exiting` says that this thread is inside exit. */
uintptr_t stacks_live_from(const struct region *, bool exiting);

/* Whether a thread's stack, or its TLS, holds the address. */
bool stacks_hold(uintptr_t address);

/* For start-up. */
void stacks_find_exit(void);

#endif
