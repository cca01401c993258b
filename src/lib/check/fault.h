/*
 * First sight of every SIGSEGV. The program goes on setting and reading what it takes to be the
 * signal's action, and gets the faults that are not ours just as it asked.
 */
#ifndef CHECK_FAULT_H
#define CHECK_FAULT_H

#include <stdbool.h>

enum fault_claim {
    FAULT_FOREIGN,
    FAULT_OURS,
    FAULT_OVER /* it may have been ours, and may not come again */
};

/* `report` is called, on the thread's ordinary stack, for those that are ours. For start-up. */
void fault_start(enum fault_claim (*claim)(const void *address),
                 void (*report)(const void *address));

void fault_after_fork(void);

#endif
