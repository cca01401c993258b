/* Lean, since the thread was not calling a function. */
#include "scan/visit/visit.h"

#include <signal.h>
#include <sys/resource.h>

#include "common/sys/clock.h"
#include "scan/runner.h"
#include "scan/seccomp.h"
#include "scope/mode.h"

/* glibc may see a cancellation only if the call fails, since we are not in its code. */
#define CANCEL_SIGNAL 32

static struct visitor *visitors;
static atomic_bool is_dying;

void visit_listen(struct visitor *visitor)
{
    struct visitor **link = &visitors;
    while (*link && *link != visitor)
        link = &(*link)->next;
    *link = visitor;
}

static void visit_work(void)
{
    for (const struct visitor *each = visitors; each; each = each->next)
        each->work();
}

bool visit_is_last(void)
{
    struct mailbox *mailbox = supervised_mailbox();
    return is_dying || (mailbox && mailbox->visit_is_last);
}

/* Another thread may take the scanner's lock between the wait and the attempt. */
void visit_for_the_last_time(void)
{
    enum {
        TRIES = 10
    };
    is_dying = true;
    for (int tries = 0; tries < TRIES && !runner_run(visit_work); tries++)
        runner_wait();
}

/* Decides as the kernel would have, had the signals that came meanwhile found it in its call. */
static bool is_interrupted(int result, uint64_t mask)
{
    uint64_t pending = 0;
    KERNEL(rt_sigpending, &pending, KERNEL_SIGSET_SIZE);
    for (pending &= ~mask; pending && result != -KERNEL_ERESTARTNOINTR; pending &= pending - 1) {
        int signal = __builtin_ctzll(pending) + 1;
        struct kernel_action action = kernel_action_of(signal);
        bool restarts =
            result == -KERNEL_ERESTARTSYS && action.flags & SA_RESTART && signal != CANCEL_SIGNAL;
        if (action.handler != SIG_DFL && action.handler != SIG_IGN && !restarts)
            return true;
    }
    return false;
}

/* ---- Timeouts that the kernel would begin again ---- */

/* The last wait on an epoll that a visit has resumed. Visits to one process come one at a time. */
static struct resumed_wait {
    long thread, sleeps;
    int timeout;
    uint64_t deadline;
} resumed;

static bool is_epoll_wait(int number)
{
#ifdef SYS_epoll_wait
    if (number == SYS_epoll_wait)
        return true;
#endif
    return number == SYS_epoll_pwait;
}

static long count_sleeps(void)
{
    struct rusage usage;
    usage.ru_nvcsw = 0;
    KERNEL(getrusage, RUSAGE_THREAD, &usage);
    return usage.ru_nvcsw;
}

/* If it is still in that wait, it has slept once there, and once for this visit's tracer. */
static uint64_t deadline_of(int timeout)
{
    bool same = resumed.thread == KERNEL(gettid) && resumed.timeout == timeout &&
                count_sleeps() - resumed.sleeps <= 2;
    return same ? resumed.deadline : clock_bare(CLOCK_MONOTONIC) + (uint64_t)timeout * MILLISECOND;
}

/* libc's wrappers have no further use for the argument, so it can be changed. */
static int time_left(uint64_t deadline)
{
    uint64_t left = deadline - min_size(clock_bare(CLOCK_MONOTONIC), deadline);
    resumed = (struct resumed_wait){KERNEL(gettid), count_sleeps(),
                                    (int)((left + MILLISECOND - 1) / MILLISECOND), deadline};
    return resumed.timeout;
}

long visit_run(int number, int result, uint64_t mask, long *fourth_argument)
{
    bool is_epoll = is_epoll_wait(number);
    uint64_t deadline =
        is_epoll && (int)*fourth_argument > 0 ? deadline_of((int)*fourth_argument) : 0;
    bool done = !visitors;
    if (!done && !mode.busy) {
        mode_set_busy();
        done = runner_run(visit_work);
        mode_clear_busy();
    }
    if (!done && !seccomp_was_added())
        visit_want();
    struct mailbox *mailbox = supervised_mailbox();
    if (mailbox && mailbox->active && result == -EINTR && !is_epoll)
        mailbox->active = ACTIVITY_LEFT;
    if (deadline)
        *fourth_argument = time_left(deadline);
    if (mailbox)
        mailbox->visiting = false;
    bool interrupted = is_interrupted(result, mask);
    KERNEL(rt_sigprocmask, SIG_SETMASK, &mask, NULL, KERNEL_SIGSET_SIZE);
    return interrupted                               ? -EINTR
           : result == -KERNEL_ERESTART_RESTARTBLOCK ? SYS_restart_syscall
                                                     : number;
}
