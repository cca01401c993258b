#include "unwind/peek.h"

#include <pthread.h>

#include "common/sys/kernel.h"

enum {
    GAP_GRAINS_MAX = 16
};

extern void *const main_stack_end __asm__("__libc_stack_end");

THREAD_LOCAL struct peek_window peek_window, peek_home;

/* The kernel reads the set before it finds the operation invalid, and no sandbox forbids this. */
bool peek_is_safe(uintptr_t address)
{
    uintptr_t word = align_down(address, KERNEL_SIGSET_SIZE);
    return word && KERNEL(rt_sigprocmask, -1, word, NULL, KERNEL_SIGSET_SIZE) == -EINVAL;
}

static bool bridges(uintptr_t from, uintptr_t to)
{
    if (to - from > GAP_GRAINS_MAX * PEEK_GRAIN)
        return false;
    while (from < to && peek_is_safe(from))
        from += PEEK_GRAIN;
    return from == to;
}

/* glibc keeps a thread's descriptor at the top of its stack, but for the first thread's. */
static void find_home(void)
{
    bool first = KERNEL(gettid) == KERNEL(getpid);
    uintptr_t top = first ? (uintptr_t)main_stack_end : (uintptr_t)pthread_self();
    peek_home = (struct peek_window){align_down(top, PEEK_GRAIN), PEEK_GRAIN};
}

bool peek_widen(uintptr_t address)
{
    if (!peek_home.size)
        find_home();
    if (address - peek_home.low < peek_home.size) {
        peek_window = peek_home;
        return true;
    }
    if (!peek_is_safe(address))
        return false;
    uintptr_t low = align_down(address, PEEK_GRAIN), high = low + PEEK_GRAIN;
    if (peek_window.low != peek_home.low && bridges(peek_window.low + peek_window.size, low))
        low = peek_window.low;
    peek_window = (struct peek_window){low, high - low};
    if (bridges(high, peek_home.low))
        peek_window = peek_home = (struct peek_window){low, peek_home.low + peek_home.size - low};
    return true;
}
