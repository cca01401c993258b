#include "unwind/peek.h"

#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    KERNEL_SIGSET_SIZE = 8,
    GAP_GRAINS_MAX = 16
};

THREAD_LOCAL struct peek_window peek_window;

/* The kernel reads the set before it finds the operation invalid, and no sandbox forbids this. */
bool peek_is_safe(uintptr_t address)
{
    int saved = errno;
    uintptr_t word = align_down(address, KERNEL_SIGSET_SIZE);
    bool safe = word && syscall(SYS_rt_sigprocmask, -1L, word, NULL, (long)KERNEL_SIGSET_SIZE) &&
                errno == EINVAL;
    errno = saved;
    return safe;
}

static bool bridges(uintptr_t from, uintptr_t to)
{
    if (to - from > GAP_GRAINS_MAX * PEEK_GRAIN)
        return false;
    while (from < to && peek_is_safe(from))
        from += PEEK_GRAIN;
    return from == to;
}

bool peek_widen(uintptr_t address)
{
    uintptr_t low = align_down(address, PEEK_GRAIN), high = low + PEEK_GRAIN;
    uintptr_t old_low = peek_window.low, old_high = old_low + peek_window.size;
    if (!peek_is_safe(address))
        return false;
    if (bridges(old_high, low))
        low = old_low;
    else if (bridges(high, old_low))
        high = old_high;
    peek_window = (struct peek_window){low, high - low};
    return true;
}
