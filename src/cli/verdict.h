/* Whether the functions to hook exist: judged before the program starts, or else after it ends. */
#ifndef CLI_VERDICT_H
#define CLI_VERDICT_H

#include "cli/request.h"
#include "cli/target.h"

/*
 * True if the program starts with every function. False if one may yet come with a plug-in or a
 * child. If one cannot, this explains and exits.
 */
bool verdict_before(const struct request *request, const struct target *target);

/*
 * Reads the file to which the library has reported, and explains each function that was not
 * hooked. Returns false if there was one, unless processes are `left_running` that may yet have it.
 */
bool verdict_after(const struct request *request, const char *status_path, bool left_running);

#endif
