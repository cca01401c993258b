/* The supervisor's side of scan/stop/stop.h, for a process that cannot trace its own threads. */
#ifndef SCAN_STOP_OUTSIDE_H
#define SCAN_STOP_OUTSIDE_H

#include "scan/stop/stop.h"

/* Comes before any lock is taken, so that a supervisor which is slow holds up one thread only. */
enum scan_error outside_prepare(void);

/* Sets `threads`. Whatever it returns, outside_release follows. */
enum scan_error outside_stop(void);

bool outside_has_held(void);
void outside_release(void);

#endif
