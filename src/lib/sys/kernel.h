/*
 * The scanner's system calls are bare: a stopped thread may hold any of libc's locks, the tracer
 * has no errno of its own, and the program may have hooked any function.
 */
#ifndef SYS_KERNEL_H
#define SYS_KERNEL_H

#include <errno.h>
#include <sys/syscall.h>

#include "common/compiler.h"
#include "scan/machine.h"

/* KERNEL(close, fd). Arguments that are left out are 0, and an error is returned negated. */
#define KERNEL(...) KERNEL_PADDED(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)
#define KERNEL_PADDED(name, a, b, c, d, e, f, ...) \
    machine_call(SYS_##name, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))

#define KERNEL_SIGSET_SIZE 8

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define MICROSECOND UINT64_C(1000)
#define MILLISECOND (1000 * MICROSECOND)
#define SECOND (1000 * MILLISECOND)

#endif
