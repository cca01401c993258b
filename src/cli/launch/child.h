/* Runs the program as a child, while staying out of its way. */
#ifndef CLI_LAUNCH_CHILD_H
#define CLI_LAUNCH_CHILD_H

#include <stdbool.h>
#include <sys/types.h>

struct child_end {
    pid_t pid;
    int status;        /* as from waitpid */
    bool left_running; /* some of its descendants live on, as with a daemon */
};

/*
 * Calls `start`, which must not return, in a new process, and waits for it. Meanwhile signals are
 * passed on, and this process stops when it stops. Every descriptor is given up but standard
 * error, so that pipes close when the program closes them.
 */
struct child_end child_run(void (*start)(void *), void *data);

/* Closes all but standard error. `input` becomes standard input, unless it is negative. */
void child_keep_only(int input);

/* Waits for a process of the command's own, and leaves no trace of it. True if it succeeded. */
bool child_await_helper(pid_t helper);

/* Ends this process in the same way as the child. If the child succeeded, `own_status` counts. */
_Noreturn void child_exit_like(struct child_end end, int own_status);

#endif
