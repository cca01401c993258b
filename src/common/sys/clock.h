/* Time, in nanoseconds from some fixed moment. */
#ifndef COMMON_SYS_CLOCK_H
#define COMMON_SYS_CLOCK_H

#include <time.h>

#include "common/sys/kernel.h"

/* Through the vDSO. Not for the tracer, which must keep out of libc. */
static inline uint64_t clock_read(clockid_t clock)
{
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec;
}

static inline uint64_t clock_now(void)
{
    return clock_read(CLOCK_MONOTONIC);
}

/* From the kernel itself. A library that fakes the time may need a stopped thread's lock. */
static inline uint64_t clock_bare(clockid_t clock)
{
    struct timespec now = {0};
    KERNEL(clock_gettime, clock, &now);
    return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec;
}

/* Processor time. */
static inline uint64_t clock_of_thread(void)
{
    return clock_bare(CLOCK_THREAD_CPUTIME_ID);
}

static inline struct timespec clock_span(uint64_t nanoseconds)
{
    return (struct timespec){(time_t)(nanoseconds / SECOND), (long)(nanoseconds % SECOND)};
}

/* Moments are nanoseconds since 1970, by a clock that setting the time does not move. */

/* For start-up. */
void moment_start(void);

uint64_t moment_now(void);

/* Cheaper, and up to a tick of the kernel's behind. */
uint64_t moment_roughly(void);

#endif
