/* A program may send itself pointers through a pipe or a socket pair. Those that wait are roots. */
#ifndef SCAN_KERNEL_QUEUES_H
#define SCAN_KERNEL_QUEUES_H

#include <sys/types.h>

#include "common/compiler.h"

typedef void queues_visitor(const void *bytes, size_t size);

/* Visits what waits to be read from the descriptor, and takes none of it. Errors are negated. */
long queues_visit(long fd, mode_t type, queues_visitor *);

#endif
