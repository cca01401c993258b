/* The program's words that the kernel holds, and the signs that it holds others. */
#ifndef SCAN_KERNEL_KERNEL_ROOTS_H
#define SCAN_KERNEL_KERNEL_ROOTS_H

#include "common/compiler.h"
#include "scan/error.h"
#include "scan/kernel/queues.h"

/*
 * Visits those of epoll, eventfd, timers, io_uring and queues, while the threads are stopped. After
 * an error for which scan_error_hides_roots holds, it has still visited all that it can see.
 */
enum scan_error kernel_roots_each(queues_visitor *, bool *has_ring);

/* Foresees such an error before any thread is stopped, as far as it can. */
enum scan_error kernel_roots_foresee(void);

#endif
