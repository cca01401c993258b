/*
 * When `collect` scans. A scan costs in proportion to the memory in use, so the next is due once
 * survivors have grown by a share of that. That share is a *step*. If survivors grow slowly, the
 * scan comes before a whole step, since scans are then a small part of the time.
 */
#ifndef COLLECT_PACE_H
#define COLLECT_PACE_H

#include "common/sys/kernel.h"

/* How long one request works or waits for us, unless the program is leaking faster than that. */
#define PACE_SLICE (5 * MILLISECOND)

/* Written under the scanner's lock, and read at every request's end. */
extern HIDDEN struct pace {
    _Atomic size_t bytes;    /* call collect_step if this many bytes survive, */
    _Atomic uint64_t period; /* and at every so many requests, unless this is 0 */
    _Atomic size_t limit;    /* past this many, wait for the thread that is collecting */
} pace;

/* The rest need the scanner's lock. */

/* If no scan is due, it sets `pace` to say when to ask again. */
bool pace_is_due(void);

/* Whether a scan will be due in time, even if survivors grow no more. */
bool pace_is_due_in_time(void);

void pace_began(void);

/* A worker's first scan is due once it has grown by a step of its own. */
void pace_after_fork(void);

/* Notes swept bytes, which would otherwise hide what other threads leak meanwhile. */
void pace_freed(size_t bytes);

/* How many whole steps survivors have grown by since pace_began. */
size_t pace_steps_behind(void);

/* For a scan with work left: asks for collect_step at the next request, or only now and then. */
void pace_come_back(bool at_once);

struct pace_result {
    size_t live;   /* bytes that were scanned and are not leaked */
    size_t leaked; /* bytes that were newly found unreachable, at sites that may be collected */
    uint64_t cost; /* nanoseconds */
    bool collected, failed;
};

void pace_ended(const struct pace_result *);

#endif
