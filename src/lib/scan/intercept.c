#include "scan/intercept.h"

#include <linux/seccomp.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "intercept/exits.h"
#include "intercept/intercept.h"
#include "scan/pass.h"
#include "scan/runner.h"
#include "scan/seccomp.h"
#include "scope/mode.h"

static _Atomic unsigned long ptracer;

/* Often only the kernel has this pointer. Here it is a root. */
static THREAD_LOCAL void *volatile signal_stack;

/* A filter may be for every thread, so one that is scanning must finish first. */
static void before_filter(void)
{
    seccomp_adding();
    runner_wait();
}

static long after_filter(long result)
{
    if (result == -1)
        seccomp_not_added();
    return result;
}

static bool prctl_adds_filter(int option, long value)
{
    if (option == PR_SET_NO_NEW_PRIVS)
        seccomp_expect();
    if (option == PR_SET_PTRACER)
        ptracer = (unsigned long)value;
    return option == PR_SET_SECCOMP;
}

/* This and the next are variadic, and take their words as any other function would. */
RELAY(int, prctl, (int option, long a, long b, long c, long d))
{
    if (!prctl_adds_filter(option, a))
        return NEXT(prctl)(option, a, b, c, d);
    before_filter();
    return (int)after_filter(NEXT(prctl)(option, a, b, c, d));
}

RELAY(long, syscall, (long number, long a, long b, long c, long d, long e, long f))
{
    if (likely(!(number == SYS_seccomp && (unsigned)a <= SECCOMP_SET_MODE_FILTER) &&
               !(number == SYS_prctl && prctl_adds_filter((int)a, b))))
        return NEXT(syscall)(number, a, b, c, d, e, f);
    before_filter();
    return after_filter(NEXT(syscall)(number, a, b, c, d, e, f));
}

RELAY(int, sigaltstack, (const stack_t *stack, stack_t *old))
{
    int result = NEXT(sigaltstack)(stack, old);
    if (result == 0 && stack)
        signal_stack = stack->ss_sp;
    return result;
}

/* The kernel would send the new program a SIGCHLD for a snapshot, and leave it the zombie. */
static void before_exec(const struct successor *successor)
{
    if (!successor->replaces || !pass_may_have_snapshots())
        return;
    mode_set_busy();
    runner_suspend(pass_end_snapshots);
    mode_clear_busy();
}

static void after_failed_exec(const struct successor *successor)
{
    if (successor->replaces && pass_may_have_snapshots())
        runner_resume();
}

void scan_intercept_exit(void)
{
    mode_set_busy();
    if (pass_may_have_snapshots())
        runner_run(pass_end_snapshots);
    mode_clear_busy();
}

void scan_intercept_start(void)
{
    static struct exit_listener listener = {
        .starting = before_exec, .failed = after_failed_exec, .ending = scan_intercept_exit};
    exits_listen(&listener);
    intercept_start(INTERCEPT_SCANS);
}

unsigned long scan_intercepted_ptracer(void)
{
    return ptracer;
}
