#include "profile/moment.h"

#include <time.h>

static uint64_t booted;

static uint64_t read_clock(clockid_t clock)
{
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * MOMENT_SECOND + (uint64_t)now.tv_nsec;
}

void moment_start(void)
{
    booted = read_clock(CLOCK_REALTIME) - read_clock(CLOCK_MONOTONIC);
}

uint64_t moment_now(void)
{
    return booted + read_clock(CLOCK_MONOTONIC);
}

uint64_t moment_roughly(void)
{
    return booted + read_clock(CLOCK_MONOTONIC_COARSE);
}
