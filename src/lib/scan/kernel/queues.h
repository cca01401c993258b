/* A program may send itself pointers through a pipe or a socket pair. Those that wait are roots. */
#ifndef SCAN_KERNEL_QUEUES_H
#define SCAN_KERNEL_QUEUES_H

#include <sys/stat.h>

#include "common/compiler.h"

typedef void queues_visitor(const void *bytes, size_t size);

/*
 * Visits what waits to be read from each descriptor, and takes none of it. Pipes are left to the
 * finish, when all their ends are known. Errors are negated.
 */
void queues_begin(void);
long queues_visit(long fd, const struct stat *, queues_visitor *);
long queues_finish(queues_visitor *);

#endif
