/* Whether the functions to hook exist: judged before the program starts, or else after it ends. */
#ifndef CLI_LAUNCH_HOOKS_PREFLIGHT_H
#define CLI_LAUNCH_HOOKS_PREFLIGHT_H

#include "cli/launch/child.h"
#include "cli/launch/hooks/status_file.h"
#include "cli/launch/invocation.h"
#include "cli/launch/target.h"

/*
 * True if the program starts with every function. False if one may yet come with a plug-in or a
 * child. If one cannot, this explains and exits.
 */
bool preflight_before(const struct invocation *invocation, const struct target *target);

/* Tells a person at a terminal if the program would begin no scope by itself. */
void preflight_without_hooks(const struct invocation *invocation, const struct target *target);

/* Explains each function that was not hooked. False if there is one that cannot be any more. */
bool preflight_after(const struct invocation *invocation, const struct outcomes *outcomes,
                     struct child_end end);

#endif
