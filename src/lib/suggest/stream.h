/* What each descriptor is, and what passes through it. The thread is busy, and has a view. */
#ifndef SUGGEST_STREAM_H
#define SUGGEST_STREAM_H

#include "common/text.h"

/* For start-up. False if there is no memory. */
bool streams_start(void);

void stream_accepted(int fd);
void stream_closed(int fd);
void stream_read(int fd, struct slice data);

/* `data` is empty if it came from a file. */
void stream_written(int fd, struct slice data);

#endif
