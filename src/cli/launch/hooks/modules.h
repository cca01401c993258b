/* The program and the libraries that it starts with. */
#ifndef CLI_LAUNCH_HOOKS_MODULES_H
#define CLI_LAUNCH_HOOKS_MODULES_H

#include "cli/launch/target.h"
#include "cli/support/collection.h"

/* Adds their paths, the program's first. False if the list may be incomplete. */
bool modules_at_start(struct table *modules, const struct target *target);

/* Whether the program defines or imports exactly that name. Far quicker than making the list. */
bool modules_program_needs(const struct target *, const char *function);

bool modules_use_api(const struct table *modules);

/* Whether any of them can load a plug-in or start another program. */
bool modules_can_grow(const struct table *modules);

#endif
