/* Gets at the bytes of one profile, which may be gzipped, packed, or still being written. */
#ifndef CLI_MODEL_READ_SOURCE_H
#define CLI_MODEL_READ_SOURCE_H

#include "cli/model/model.h"

enum source_kind {
    SOURCE_UNREADABLE, /* errno says why */
    SOURCE_OTHER,      /* no profile, or not a regular file */
    SOURCE_PLAIN,
    SOURCE_GZIPPED,
    SOURCE_PACKED
};

/* Reads only the header, and says nothing. */
enum source_kind source_peek(const char *path, struct profile_header *header);

/* Adds what `fd` holds to `profile`, and closes it. False, with a message, if that is bad. */
bool source_read(struct profile *profile, const char *path, int fd, struct profile_header *header);

#endif
