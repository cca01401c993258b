#include "common/sys/clock.h"

static uint64_t booted;

void moment_start(void)
{
    booted = clock_read(CLOCK_REALTIME) - clock_read(CLOCK_MONOTONIC);
}

uint64_t moment_now(void)
{
    return booted + clock_read(CLOCK_MONOTONIC);
}

uint64_t moment_roughly(void)
{
    return booted + clock_read(CLOCK_MONOTONIC_COARSE);
}
