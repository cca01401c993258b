#include "common/sys/child.h"

#include <sys/wait.h>

#include "common/sys/kernel.h"

bool child_reap(long *child, bool wait)
{
    while (*child) {
        int status = 0;
        long result = KERNEL(wait4, *child, &status, __WCLONE | WUNTRACED | (wait ? 0 : WNOHANG));
        if (result == 0)
            return false;
        /* It was stopped with our process group, and only we were continued. */
        if (result > 0 && WIFSTOPPED(status))
            KERNEL(kill, *child, SIGCONT);
        else if (result != -EINTR) /* ECHILD if the program has reaped it, with __WALL */
            *child = 0;
    }
    return true;
}

void child_end(long *child)
{
    if (child_reap(child, false))
        return;
    KERNEL(kill, *child, SIGKILL);
    child_reap(child, true);
}
