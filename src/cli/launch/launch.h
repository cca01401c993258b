/* Starts a program under the library: the steps that `run`, `profile` and `suggest` share. */
#ifndef CLI_LAUNCH_LAUNCH_H
#define CLI_LAUNCH_LAUNCH_H

#include "cli/launch/child.h"
#include "cli/launch/invocation.h"
#include "cli/launch/target.h"
#include "cli/launch/totals.h"

/* Starts as all zero. */
struct launch {
    struct invocation invocation;
    struct target target;
    struct totals totals;
    bool hooks_unchecked; /* only running the program can tell whether its functions exist */
};

/* After invocation_parse: checks the program, and sets the environment up. Exits on a mistake. */
void launch_prepare(struct launch *launch);

/* Whether the command has something to say as soon as the program has ended. */
bool launch_must_wait(const struct launch *launch);

/* Becomes the program. */
_Noreturn void launch_exec(struct launch *launch);

/* Runs the program as child_run does. Returns 0, or STATUS_ERROR if a function was not hooked. */
int launch_and_wait(struct launch *launch, struct child_end *end);

#endif
