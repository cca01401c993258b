/* Stops the program's other threads for a scan. These are for the thread that holds the runner. */
#ifndef SCAN_STOP_STOP_H
#define SCAN_STOP_STOP_H

#include "scan/stop/threads.h"

/* Finds out whether there are any, and whether they may be stopped. It comes before any lock. */
enum scan_error stop_prepare(void);

/* Whatever this returns, stop_release follows. In between, `threads` lists them. */
enum scan_error stop_threads(void);

/* Whether some were left asleep. One that wakes may change or unmap any memory. */
bool stop_left_sleepers(void);

/* Whether no thread has run since stop_threads. */
bool stop_has_held(void);

void stop_release(void);

void stop_after_fork(void);

#endif
