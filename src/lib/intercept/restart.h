/*
 * A server that upgrades its binary, as nginx does, runs its own command line again with an emptied
 * environment. The new one would be neither pooled nor profiled, so our variables are put back.
 */
#ifndef INTERCEPT_RESTART_H
#define INTERCEPT_RESTART_H

#include "common/compiler.h"

/* For start-up: a server may later write its title over its arguments and variables. */
void restart_remember(void);

/* For an exec whose environment lacks our variables: the pointers that restart_fill needs, or 0. */
size_t restart_room(char *const *argv, char *const *environment);

void restart_fill(char **filled, char *const *environment);

#endif
