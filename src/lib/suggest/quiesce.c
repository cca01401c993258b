#include "suggest/quiesce.h"

#include <limits.h>
#include <linux/futex.h>
#include <sys/single_threaded.h>

#include "common/sys/clock.h"
#include "common/sys/proc.h"

enum {
    NAP_NS = 100000,
    NAPS_MAX = 100,
    WAIT_NS = 500000000 /* in case the patching thread needs what the waiting one holds */
};

_Atomic uint32_t quiesce_wanted;

bool quiesce_begin(void)
{
    static bool quiescent; /* the caller's lock guards it */
    if (__libc_single_threaded)
        return true;
    if (atomic_exchange(&quiesce_wanted, 1))
        return quiescent;
    for (int naps = 0; !(quiescent = proc_threads_awake() == 1) && naps < NAPS_MAX; naps++)
        KERNEL(nanosleep, &(struct timespec){.tv_nsec = NAP_NS});
    return quiescent;
}

void quiesce_end(void)
{
    if (atomic_exchange(&quiesce_wanted, 0))
        KERNEL(futex, &quiesce_wanted, FUTEX_WAKE_PRIVATE, INT_MAX);
}

void quiesce_wait(void *unused)
{
    (void)unused;
    KERNEL(futex, &quiesce_wanted, FUTEX_WAIT_PRIVATE, 1, &(struct timespec){.tv_nsec = WAIT_NS});
}
