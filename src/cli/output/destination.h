/* Where a report goes. `path` is NULL for standard output. */
#ifndef CLI_OUTPUT_DESTINATION_H
#define CLI_OUTPUT_DESTINATION_H

#include <stdbool.h>
#include <stdio.h>

enum content {
    CONTENT_TEXT,
    CONTENT_BINARY,
    CONTENT_PACKED
};

/*
 * A new file is private to its user. A profile is never replaced, but for a packed one by another.
 * NULL, with a message.
 */
FILE *destination_open(const char *path, enum content content);

/* False, with a message, if anything could not be written. */
bool destination_close(FILE *out, const char *path);

#endif
