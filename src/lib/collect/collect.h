/* `collect`: scans when a scan is due, and sweeps what it found a slice at a time. */
#ifndef COLLECT_COLLECT_H
#define COLLECT_COLLECT_H

#include "scope/watch.h"

/* For start-up, in every process, since the C API may ask for `collect` later. */
void collect_start(void);

/* For each request's end. It calls collect_step when `pace` says so. */
void collect_tick(struct pool_scope *);

/* These need the scanner's lock. */
void collect_step(void);
void collect_after_fork(void);

/* Bit N is set once `enum scan_error` N has occurred and deserves a message. For any thread. */
extern HIDDEN _Atomic uint32_t collect_failures;

#endif
