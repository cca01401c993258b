#include "unwind/peek.h"

#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    KERNEL_SIGSET_SIZE = 8
};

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
