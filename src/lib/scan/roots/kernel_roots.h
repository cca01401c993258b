/* The program's words that the kernel holds, and the signs that it holds others. */
#ifndef SCAN_ROOTS_KERNEL_ROOTS_H
#define SCAN_ROOTS_KERNEL_ROOTS_H

#include "common/compiler.h"
#include "scan/error.h"

/*
 * Visits those of epoll, timers and io_uring, while the threads are stopped. After an error for
 * which scan_error_hides_roots holds, it has still visited all that it can see.
 */
enum scan_error kernel_roots_each(void (*visit)(uint64_t word));

/* Foresees such an error before any thread is stopped, as far as it can. */
enum scan_error kernel_roots_foresee(void);

#endif
