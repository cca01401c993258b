/*
 * Where the scopes of --auto begin and end. A request's scope begins when the thread wakes to read
 * it, and ends when the thread waits again with the request answered. What a thread does with no
 * request is start-up until the process has had one, and background work after that.
 */
#ifndef TAP_BOUNDARY_H
#define TAP_BOUNDARY_H

#include "tap/tap.h"

/* The scopes' names, which are compared by address. */
extern HIDDEN const char boundary_request[], boundary_start_up[], boundary_background[];

/* Starts the tap for --auto. As for tap_listen. */
void boundary_start(enum tap_needs, bool has_limit);

/* For a process that was running before the library came. */
void boundary_skip_start_up(void);

/* Ends the exiting thread's request, so that the last scan judges what it leaves. */
void boundary_exit(void);

void boundary_after_fork(void);

#endif
