/* Sees the program tell the kernel things that a scan must know, and cannot safely ask. */
#ifndef SCAN_INTERCEPT_H
#define SCAN_INTERCEPT_H

#include "common/compiler.h"

/* For start-up. */
void scan_intercept_start(void);

/* For the process's exit: a snapshot would go on marking, as an orphan. */
void scan_intercept_exit(void);

void scan_intercept_after_fork(void);

/* Whom the program has let trace it, with PR_SET_PTRACER; 0 if nobody. */
unsigned long scan_intercepted_ptracer(void);

#endif
