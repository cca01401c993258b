/* A system call on any other processor, through libc. */
#ifndef COMMON_SYS_PORTABLE_KERNEL_H
#define COMMON_SYS_PORTABLE_KERNEL_H

#include <errno.h>
#include <unistd.h>

static inline long kernel_call(long number, long a, long b, long c, long d, long e, long f)
{
    int saved = errno;
    long result = syscall(number, a, b, c, d, e, f);
    if (result == -1)
        result = -errno;
    errno = saved;
    return result;
}

#endif
