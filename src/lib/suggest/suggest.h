/*
 * For `poolscope suggest`: measures how well each function would do as a scope. Stacks are sampled
 * at allocations, input and output. Each function in them gets a probe, and the command compares
 * its calls with its input and output. Sampling is held to a share of the run's time.
 */
#ifndef SUGGEST_SUGGEST_H
#define SUGGEST_SUGGEST_H

#include "common/compiler.h"

struct probe;

/* Does nothing unless `poolscope suggest` started the program. */
void suggest_start(void);

/*
 * Looks at the stack of some input or output, if there is time, and gives its functions these
 * traits. The thread is busy, and has a view.
 */
void suggest_look(unsigned traits);

/* Whether the function is in the stack of a call that returns to that address. Likewise. */
bool suggest_is_running(const struct probe *, uintptr_t return_address);

#endif
