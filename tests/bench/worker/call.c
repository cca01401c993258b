/* A thousand calls of an empty function, to be timed with and without a hook on it. */
#include "workload.h"

enum {
    CALLS = 1000
};

void bench_empty(void);

/* Where hooks exist, -fcf-protection makes this long enough to patch. */
__attribute__((noinline)) void bench_empty(void)
{
    __asm__ volatile("");
}

static uint64_t request(void)
{
    for (int i = 0; i < CALLS; i++)
        bench_empty();
    return CALLS;
}

const struct workload call_workload = {"call", NULL, request, false};
