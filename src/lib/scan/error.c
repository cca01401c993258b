#include "scan/error.h"

#include <errno.h>

const char *doubt_text(enum doubt doubt)
{
    static const char *const texts[DOUBT_COUNT] = {
        [DOUBT_NO_PROC] = "/proc may not be read, or does not show this process",
        [DOUBT_NO_DESCRIPTOR] = "no descriptor is left with which to read /proc",
        [DOUBT_NO_MEMORY] = "there is no memory for a scan",
        [DOUBT_NO_CHILD] = "the process that stops the other threads cannot be started",
        [DOUBT_FILTER_ADDED] = "the program has added a seccomp filter",
        [DOUBT_FILTER_FORBIDS] =
            "a seccomp filter forbids ptrace or another call that a scan needs",
        [DOUBT_NO_PTRACE] = "ptrace is forbidden, so the other threads cannot be stopped",
        [DOUBT_PROCESSOR] = "other threads cannot be stopped unnoticed on this processor",
        [DOUBT_DEBUGGER] = "a debugger is attached",
        [DOUBT_NOT_STOPPED] = "a thread did not stop",
        [DOUBT_IO_URING] = "an io_uring is open, and may hold pointers that no scan can see",
        [DOUBT_AIO] = "an AIO context is open, and may hold pointers that no scan can see",
        [DOUBT_UNREADABLE] = "some of the program's memory cannot be read",
        [DOUBT_NO_SNAPSHOT] = "no snapshot of the process could be scanned",
    };
    return texts[doubt];
}

enum doubt doubt_of_error(long error)
{
    if (error == -EMFILE || error == -ENFILE)
        return DOUBT_NO_DESCRIPTOR;
    return error == -ENOMEM ? DOUBT_NO_MEMORY : DOUBT_NO_PROC;
}
