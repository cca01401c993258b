#include "machine.h"

#include <err.h>
#include <sched.h>
#include <stdlib.h>

static cpu_set_t allowed;

__attribute__((constructor)) static void find_cores(void)
{
    if (sched_getaffinity(0, sizeof allowed, &allowed) != 0)
        err(EXIT_FAILURE, "sched_getaffinity");
}

static void bind_to(const cpu_set_t *cores)
{
    if (sched_setaffinity(0, sizeof *cores, cores) != 0)
        err(EXIT_FAILURE, "sched_setaffinity");
}

double clock_nanoseconds(clockid_t clock)
{
    struct timespec now;
    if (clock_gettime(clock, &now) != 0)
        err(EXIT_FAILURE, "clock_gettime");
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

size_t core_count(void)
{
    return (size_t)CPU_COUNT(&allowed);
}

void pin_to_core(size_t index)
{
    size_t skip = index % core_count();
    cpu_set_t one;
    CPU_ZERO(&one);
    for (size_t cpu = CPU_SETSIZE; cpu-- > 0;)
        if (CPU_ISSET(cpu, &allowed) && skip-- == 0)
            CPU_SET(cpu, &one);
    bind_to(&one);
}

void unpin(void)
{
    bind_to(&allowed);
}
