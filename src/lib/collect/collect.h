/* `collect`: scans when that is due, and carries out the verdicts a few at a time. */
#ifndef COLLECT_COLLECT_H
#define COLLECT_COLLECT_H

#include "scope/watch.h"

/* For start-up, in every process, since the C API may ask for `collect` later. */
void collect_start(void);

/* The watcher's. It runs collect_step when `pace` says so. */
void collect_tick(struct pool_scope *);

/* These need the scanner's lock. */
void collect_step(void);
void collect_after_fork(void);

/* A bit for each `enum scan_error` that there has been, and that is worth telling. Any thread reads
 * it.
 */
extern HIDDEN _Atomic uint32_t collect_failures;

#endif
