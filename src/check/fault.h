/*
 * First sight of every SIGSEGV. The program goes on setting and reading what it takes to be the
 * signal's action, and gets the faults that are not ours just as it asked.
 */
#ifndef CHECK_FAULT_H
#define CHECK_FAULT_H

#include <stdbool.h>

/* `report` is called, on the thread's ordinary stack, for what `claims` accepts. For start-up. */
void fault_start(bool (*claims)(const void *address), void (*report)(const void *address));

#endif
