/* Gets the library into a process. */
#ifndef CLI_ATTACH_LOAD_H
#define CLI_ATTACH_LOAD_H

#include "cli/attach/loan.h"

/*
 * Has the borrowed thread load the library at `path`, unless it has one, and finds its entry point.
 * Returns NULL, or a clause with what went wrong and its cure, to be freed.
 */
char *load_library(struct loan *, const char *path, uintptr_t *entry);

#endif
