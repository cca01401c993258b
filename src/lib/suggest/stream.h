/* Counts the lines of the files that pass through. The thread is busy, and has a view. */
#ifndef SUGGEST_STREAM_H
#define SUGGEST_STREAM_H

#include "common/text.h"

/* For start-up. False if there is no memory. */
bool streams_start(void);

void stream_closed(int fd);
void stream_read(int fd, struct slice data);
void stream_written(int fd, struct slice data);

#endif
