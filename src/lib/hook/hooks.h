/* --around, --each and --label FUNC@argN: scopes for programs that nobody recompiles. */
#ifndef HOOK_HOOKS_H
#define HOOK_HOOKS_H

#include <stdbool.h>

/* Hooks what the options name, now and as libraries arrive. */
void hooks_start(void);

/* For a thread that the command has borrowed. Each returns NULL, or what went wrong and its cure.
 */

/* With `strict`, a function that is not there now is an error. */
const char *hooks_start_late(bool strict);
const char *hooks_stop(void);

/* At exit: warns of functions that were never found. */
void hooks_finish(void);

#endif
