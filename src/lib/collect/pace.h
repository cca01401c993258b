/*
 * When `collect` scans. A scan costs in proportion to the memory in use, so the next is due once
 * survivors have grown by a share of that. If they grow slowly it comes sooner, since it is cheap.
 */
#ifndef COLLECT_PACE_H
#define COLLECT_PACE_H

#include "common/sys/kernel.h"

/* How long one request works or waits for us, unless the program is leaking faster than that. */
#define PACE_SLICE (5 * MILLISECOND)

/* Written in a run, and read at every request's end. */
extern HIDDEN struct pace {
    _Atomic size_t bytes;    /* start a run if this many survive, */
    _Atomic uint64_t period; /* and at every so many requests, unless this is 0 */
    _Atomic size_t limit;    /* if this many survive, wait for a run that is under way */
} pace;

/* The rest need the scanner's lock. */

/* If not, it sets when to ask again. */
bool pace_is_due(void);

void pace_began(void);

/* So that what it frees does not hide what other threads leak meanwhile. */
void pace_freed(size_t bytes);

/* How many whole steps survivors have grown by since then. */
size_t pace_steps_behind(void);

/* While a scan has work left: a run at the next request, or only now and then. */
void pace_come_back(bool at_once);

struct pace_lesson {
    size_t live;   /* bytes that were scanned and are not leaked */
    size_t leaked; /* bytes that were newly found unreachable, at sites that may be collected */
    uint64_t cost; /* nanoseconds */
    bool collected, failed;
};

void pace_ended(const struct pace_lesson *);

#endif
