/*
 * The scanner's child processes. They send no signal when they end, a plain wait does not see them,
 * no atfork handler runs, and they keep none of the program's files open. Signals must be blocked.
 */
#ifndef SCAN_CHILD_H
#define SCAN_CHILD_H

#include "common/sys/child.h"

/* Runs `body` in a copy of this process. Returns its id, or 0. */
long child_copy(void (*body)(void));

/* Runs `body` in this process's memory, on the stack that ends at `top`. Returns its id, or 0. */
long child_beside(void (*body)(void), void *top);

/* For a copy: if memory runs out, let the kernel choose it. */
void child_be_expendable(void);

/* For a copy: if it is killed, let that leave no core. It can no longer open /proc/self/mem. */
void child_forgo_core(void);

#endif
