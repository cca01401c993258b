/* The program's words that the kernel holds: for epoll, and for timers. */
#ifndef SCAN_ROOTS_KERNEL_ROOTS_H
#define SCAN_ROOTS_KERNEL_ROOTS_H

#include "common/compiler.h"
#include "scan/error.h"

/* Visits each. There is a failure if the kernel may hold others, which it does not show. */
enum scan_error kernel_roots_each(void (*visit)(uint64_t word));

#endif
