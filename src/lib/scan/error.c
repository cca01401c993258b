#include "scan/error.h"

#include <errno.h>

const char *scan_error_text(enum scan_error failure)
{
    static const char *const texts[SCAN_ERROR_COUNT] = {
        [SCAN_NO_PROC] = "/proc may not be read, or does not show this process; mount it, or if "
                         "the server calls chroot start it with the poolscope command",
        [SCAN_NO_DESCRIPTOR] = "no descriptor is left with which to read /proc; raise ulimit -n",
        [SCAN_NO_MEMORY] = "there is no memory for a scan",
        [SCAN_NO_CHILD] = "the process that stops the other threads cannot be started; raise the "
                          "limit on processes",
        [SCAN_FILTER_ADDED] = "the program has added a seccomp filter; turn its sandbox off",
        [SCAN_FILTER_FORBIDS] =
            "a seccomp filter forbids ptrace or another call that a scan needs; allow it in the "
            "unit's SystemCallFilter or the container's profile",
        [SCAN_NO_PTRACE] = "ptrace is forbidden, so the other threads cannot be stopped; "
                           "kernel.yama.ptrace_scope must be 0 or 1",
        [SCAN_CHANGED_USER] =
            "the process has changed its user or made itself undumpable, so it may not stop its "
            "threads with ptrace; start it with the poolscope command, as root",
        [SCAN_NO_SUPERVISOR] = "the process cannot do without the supervisor, which has ended or "
                               "cannot be reached; `poolscope attach` gives it another",
        [SCAN_SUPERVISOR_FORBIDDEN] =
            "the process has changed its user or made itself undumpable, and the supervisor may "
            "not use ptrace on it; run poolscope as root, in a container with --cap-add SYS_PTRACE",
        [SCAN_PROCESSOR] = "other threads cannot be stopped unnoticed on this processor; run the "
                           "program with one thread",
        [SCAN_DEBUGGER] = "a debugger is attached; detach it",
        [SCAN_NOT_STOPPED] = "a thread did not stop",
        [SCAN_IO_URING] = "an io_uring may have requests in flight, whose pointers no scan can see",
        [SCAN_AIO] = "an AIO context may have requests in flight, whose pointers no scan can see",
        [SCAN_DEVICE] = "a device such as /dev/fuse is open, and may hold pointers no scan can see",
        [SCAN_GIVEN] = "vmsplice, sigqueue or mq_notify has given the kernel too many pointers",
        [SCAN_TIMERS] = "this kernel does not show the pointers that the program's timers hold",
        [SCAN_COLD_FILE] = "writable shared mappings have too much on disk to read at each scan",
        [SCAN_UNREADABLE] = "some of the program's memory cannot be read",
        [SCAN_NO_SNAPSHOT] = "no snapshot of the process could be scanned",
    };
    return texts[failure];
}

enum scan_error scan_error_of(long error)
{
    if (error == -EMFILE || error == -ENFILE)
        return SCAN_NO_DESCRIPTOR;
    return error == -ENOMEM ? SCAN_NO_MEMORY : SCAN_NO_PROC;
}
