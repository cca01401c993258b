/*
 * Bare system calls. libc's wrappers are cancellation points and set errno, the program may have
 * hooked or interposed any of them, and a thread that a scan has stopped may hold any of its locks.
 */
#ifndef COMMON_SYS_KERNEL_H
#define COMMON_SYS_KERNEL_H

#include <errno.h>
#include <sys/syscall.h>

#include "common/compiler.h"

#ifdef __x86_64__
#include "common/sys/x86_64/kernel.h"
#else
#include "common/sys/portable/kernel.h"
#endif

/* KERNEL(close, fd). Arguments that are left out are 0, and an error is returned negated. */
#define KERNEL(...) KERNEL_PADDED(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)
#define KERNEL_PADDED(name, a, b, c, d, e, f, ...) \
    kernel_call(SYS_##name, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))

/* Turns what KERNEL returns into libc's convention. */
static inline long with_errno(long result)
{
    if (result >= 0)
        return result;
    errno = (int)-result;
    return -1;
}

#define KERNEL_SIGSET_SIZE 8
#define KERNEL_SIGNAL_BIT(signal) (UINT64_C(1) << ((signal)-1))

/* Those whose default action is to do nothing. */
#define KERNEL_SIGNALS_IGNORED                                                             \
    (KERNEL_SIGNAL_BIT(SIGCHLD) | KERNEL_SIGNAL_BIT(SIGCONT) | KERNEL_SIGNAL_BIT(SIGURG) | \
     KERNEL_SIGNAL_BIT(SIGWINCH))

/* The kernel's struct sigaction, which is not libc's. */
struct kernel_action {
    void (*handler)(int);
    unsigned long flags;
    void *restorer;
    uint64_t mask;
};

static inline struct kernel_action kernel_action_of(int signal)
{
    struct kernel_action action = {0};
    KERNEL(rt_sigaction, signal, NULL, &action, KERNEL_SIGSET_SIZE);
    return action;
}

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define MICROSECOND UINT64_C(1000)
#define MILLISECOND (1000 * MICROSECOND)
#define SECOND (1000 * MILLISECOND)

#endif
