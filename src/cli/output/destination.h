/* Where a report goes. `path` is NULL for standard output. */
#ifndef CLI_OUTPUT_DESTINATION_H
#define CLI_OUTPUT_DESTINATION_H

#include <stdbool.h>
#include <stdio.h>

/* A new file is private to its user, and a profile is never replaced. NULL, with a message. */
FILE *destination_open(const char *path, bool binary);

/* False, with a message, if anything could not be written. */
bool destination_close(FILE *out, const char *path);

#endif
