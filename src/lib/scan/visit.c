/* Lean, since the thread was not calling a function. */
#include "scan/visit.h"

#include <signal.h>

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

long visit_run(int number, int result, uint64_t mask)
{
    bool done = !visitors;
    if (!done && !mode.busy) {
        mode_set_busy();
        done = runner_run(visit_work);
        mode_clear_busy();
    }
    if (!done && !seccomp_was_added())
        visit_want();
    struct mailbox *mailbox = supervised_mailbox();
    if (mailbox)
        mailbox->visiting = false;
    bool interrupted = is_interrupted(result, mask);
    KERNEL(rt_sigprocmask, SIG_SETMASK, &mask, NULL, KERNEL_SIGSET_SIZE);
    return interrupted                               ? -EINTR
           : result == -KERNEL_ERESTART_RESTARTBLOCK ? SYS_restart_syscall
                                                     : number;
}
