/* Temporary files through which the processes of a run speak to the command. */
#ifndef CLI_LAUNCH_SCRATCH_H
#define CLI_LAUNCH_SCRATCH_H

#include "common/options/option.h"

/* Makes a file of `size` zeros, and names it in the option's variable. NULL on failure. */
char *scratch_create(enum option_id id, size_t size);

/* The same, mapped. Sets `*path` if it succeeds. */
void *scratch_map(enum option_id id, size_t size, char **path);

/* Deletes the file, and frees `path`. */
void scratch_remove(char *path);

#endif
