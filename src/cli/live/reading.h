/* One of many readings of a profile that may grow, vanish or be replaced between them. */
#ifndef CLI_LIVE_READING_H
#define CLI_LIVE_READING_H

#include "cli/model/model.h"

/* False, with a message, if it cannot be read now. `profile` needs model_free either way. */
bool reading_take(struct profile *profile, const char *path);

/* Seconds, on a clock that never goes back. */
double reading_clock(void);

/* Sleeps until that clock shows `moment`. */
void reading_await(double moment);

#endif
