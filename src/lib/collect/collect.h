/* `collect`: scans when a scan is due, and sweeps what it found a slice at a time. */
#ifndef COLLECT_COLLECT_H
#define COLLECT_COLLECT_H

#include "scan/error.h"
#include "scope/watch.h"

/* For start-up, in every process, since the C API may ask for `collect` later. */
void collect_start(void);

/* For each request's end. It calls collect_step when `pace` says so. */
void collect_tick(struct pool_scope *);

/* These need the scanner's lock. */
void collect_step(void);
void collect_visit(void);   /* the same for an idle process */
void collect_abandon(void); /* drops the scan that is under way */
void collect_after_fork(void);

/* Why leaks stay although scans succeed. These follow on from `enum scan_error`. */
enum {
    COLLECT_HELD_BY_LOST = SCAN_ERROR_COUNT,
    COLLECT_UNTRUSTED,
    COLLECT_NEWS_COUNT
};

/* A bit for each of either kind that has occurred and deserves a message. For any thread. */
extern HIDDEN _Atomic uint64_t collect_news;

#endif
