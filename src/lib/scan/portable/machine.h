/* See ../machine.h. For all but x86-64: only a lone thread is scanned. */
#ifndef SCAN_PORTABLE_MACHINE_H
#define SCAN_PORTABLE_MACHINE_H

#include <elf.h>
#include <errno.h>
#include <unistd.h>

#define MACHINE_STOPS_THREADS 0
#define MACHINE_REGISTER_SETS NT_PRFPREG
#define MACHINE_REGISTER_BYTES 8
#define MACHINE_RED_ZONE 0
#define MACHINE_SAVED_WORDS 32

struct registers {
    uintptr_t unused;
};

static inline long machine_call(long number, long a, long b, long c, long d, long e, long f)
{
    int saved = errno;
    long result = syscall(number, a, b, c, d, e, f);
    if (result == -1)
        result = -errno;
    errno = saved;
    return result;
}

#endif
