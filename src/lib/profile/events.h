/*
 * The allocations and frees that no meter has taken: each is counted, and those that are sampled
 * or that leave the pool are traced. These are a watcher's functions, as scope/watch.h has them.
 */
#ifndef PROFILE_EVENTS_H
#define PROFILE_EVENTS_H

#include "scope/watch.h"

void events_arrived(const struct arrival *);
void events_leaving(struct departure *);
void events_left(const struct departure *, bool gone);

#endif
