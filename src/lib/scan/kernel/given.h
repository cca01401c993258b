/*
 * What the program gives the kernel and /proc does not show again: the buffers of vmsplice, and the
 * values of sigqueue and mq_notify. Those that point into the arena stay roots for good.
 */
#ifndef SCAN_KERNEL_GIVEN_H
#define SCAN_KERNEL_GIVEN_H

#include <sys/syscall.h>

#include "common/compiler.h"

/* Whether the relay of `syscall` must leave this call to given_call. */
static inline bool given_watches(long number)
{
    return number == SYS_vmsplice || number == SYS_io_setup || number == SYS_io_submit ||
           number == SYS_io_destroy;
}

long given_call(long number, long a, long b, long c, long d);

/* Whether a pointer has found no room among the roots. */
bool given_has_overflowed(void);

#endif
