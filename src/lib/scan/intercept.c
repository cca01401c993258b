#include "scan/intercept.h"

#include <linux/seccomp.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "intercept/exits.h"
#include "intercept/intercept.h"
#include "scan/kernel/given.h"
#include "scan/pass.h"
#include "scan/runner.h"
#include "scan/seccomp.h"
#include "scan/stop/stop.h"
#include "scope/mode.h"
#include "scope/process.h"
#include "supervised/supervised.h"

static _Atomic unsigned long ptracer;

/* Often only the kernel has this pointer. Here it is a root. */
static THREAD_LOCAL void *volatile signal_stack;

/* A filter may be for every thread, so one that is scanning must finish first. */
static void before_filter(void)
{
    seccomp_begin_adding();
    runner_locks(lock_take);
    if (stop_may_have_helper() && process_is_owner())
        stop_dismiss();
    runner_locks(lock_drop);
}

static long after_filter(long result)
{
    seccomp_end_adding(result != -1);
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
    if (unlikely(given_watches(number)))
        return given_call(number, a, b, c, d);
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

static void end_children(void)
{
    pass_end_snapshots();
    stop_dismiss();
}

/* The kernel would send the new program a SIGCHLD for a child of ours, and leave it the zombie. */
static void before_exec(const struct successor *successor)
{
    if (!successor->replaces || !pass_may_have_snapshots())
        return;
    mode_set_busy();
    runner_suspend(end_children);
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
        runner_run(end_children);
    mode_clear_busy();
}

void scan_intercept_start(void)
{
    static struct exit_listener listener = {
        .starting = before_exec, .failed = after_failed_exec, .ending = scan_intercept_exit};
    exits_listen(&listener);
    intercept_start(INTERCEPT_SCANS);
    intercept_start(INTERCEPT_REDIRECTS); /* so that what a scan has to say can follow */
    intercept_start(INTERCEPT_GIVEN);
}

void scan_intercept_after_fork(void)
{
    ptracer = 0; /* Yama's permission is not inherited */
}

unsigned long scan_intercepted_ptracer(void)
{
    return ptracer ? ptracer : (unsigned long)supervised_ptracer();
}
