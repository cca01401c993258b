#include "scan/intercept.h"

#include <linux/seccomp.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "intercept/exits.h"
#include "intercept/rebind.h"
#include "module/module.h"
#include "scan/pass.h"
#include "scan/runner.h"
#include "scan/seccomp.h"
#include "scope/mode.h"

/* Both are variadic, and take their words as any other function would. */
static long (*next_syscall)(long, long, long, long, long, long, long);
static int (*next_prctl)(int, long, long, long, long);
static int (*next_sigaltstack)(const stack_t *, stack_t *);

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

static int on_prctl(int option, long a, long b, long c, long d)
{
    if (!prctl_adds_filter(option, a))
        return next_prctl(option, a, b, c, d);
    before_filter();
    return (int)after_filter(next_prctl(option, a, b, c, d));
}

static long on_syscall(long number, long a, long b, long c, long d, long e, long f)
{
    if (likely(!(number == SYS_seccomp && (unsigned)a <= SECCOMP_SET_MODE_FILTER) &&
               !(number == SYS_prctl && prctl_adds_filter((int)a, b))))
        return next_syscall(number, a, b, c, d, e, f);
    before_filter();
    return after_filter(next_syscall(number, a, b, c, d, e, f));
}

static int on_sigaltstack(const stack_t *stack, stack_t *old)
{
    int result = next_sigaltstack(stack, old);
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
    static const struct exit_listener listener = {before_exec, after_failed_exec,
                                                  scan_intercept_exit};
    exits_listen(&listener);
    const struct rebinding calls[] = {
        {"prctl", (void *)on_prctl, (void **)&next_prctl},
        {"syscall", (void *)on_syscall, (void **)&next_syscall},
        {"sigaltstack", (void *)on_sigaltstack, (void **)&next_sigaltstack},
    };
    rebind_exports(module_libc(), calls, LENGTH(calls));
}

unsigned long scan_intercepted_ptracer(void)
{
    return ptracer;
}
