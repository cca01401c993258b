#include "scan/seccomp.h"

#include <fcntl.h>
#include <linux/close_range.h>
#include <linux/futex.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include "common/sys/kernel.h"
#include "common/sys/proc.h"
#include "scan/child.h"
#include "scan/roots/pagemap.h"
#include "scan/scratch.h"

#define TRIAL_STACK (64 * KIB)

static _Atomic unsigned adding;
static atomic_bool added, expected;

/* Under the scanner's lock. */
static bool noted;
static struct status inherited;
static enum {
    UNTRIED,
    ALLOWED,
    FORBIDDEN
} trials[CALLS_KINDS];
static enum calls on_trial;
static struct scratch trial_memory; /* a byte that the child sets if it lives, and a stack */

enum scan_error seccomp_note_inherited(void)
{
    long error = noted ? 0 : proc_status(PROC_OWN "status", &inherited);
    noted = !error;
    return error ? scan_error_of(error) : SCAN_OK;
}

const struct status *seccomp_inherited(void)
{
    return &inherited;
}

void seccomp_begin_adding(void)
{
    adding++;
}

void seccomp_end_adding(bool succeeded)
{
    if (succeeded)
        added = true;
    adding--;
}

void seccomp_after_fork(void)
{
    adding = 0;
}

void seccomp_expect(void)
{
    expected = true;
}

bool seccomp_was_added(void)
{
    return load_relaxed(&added);
}

bool seccomp_may_be_added(void)
{
    return adding || added;
}

bool seccomp_is_inherited(const struct status *status)
{
    return status->filter_mode == inherited.filter_mode && status->filters == inherited.filters;
}

enum scan_error seccomp_check_among_threads(void)
{
    if (!expected && !inherited.filter_mode)
        return KERNEL(prctl, PR_GET_SECCOMP) > 0 ? SCAN_FILTER_ADDED : SCAN_OK;
    struct status status;
    if (expected && proc_status(PROC_OWN "status", &status) == 0 && !seccomp_is_inherited(&status))
        return SCAN_FILTER_ADDED;
    return SCAN_OK;
}

/* ---- Trials. Each call fails or does nothing; all that matters is that it returns. ---- */

static void do_nothing(void)
{
}

static void try_ptrace(void)
{
    static const int requests[] = {PTRACE_SEIZE,     PTRACE_INTERRUPT, PTRACE_GETREGSET,
                                   PTRACE_SETREGSET, PTRACE_SYSCALL,   PTRACE_DETACH,
                                   PTRACE_PEEKDATA,  PTRACE_POKEDATA};
    for (size_t i = 0; i < LENGTH(requests); i++)
        KERNEL(ptrace, requests[i]);
    long child = child_beside(do_nothing, (char *)trial_memory.memory + trial_memory.size);
    child_reap(&child, true);
    KERNEL(setpgid, 0, 0);
    KERNEL(waitid, P_ALL, 0, NULL, WEXITED | WNOHANG);
    KERNEL(prctl, PR_SET_PTRACER, 0);
    KERNEL(futex, trial_memory.memory, FUTEX_WAKE_PRIVATE, 1);
    KERNEL(futex, trial_memory.memory, FUTEX_WAIT_PRIVATE, 1);
    KERNEL(getdents64, -1);
    KERNEL(getsockopt, -1);
    KERNEL(fcntl, -1, F_GETFL);
    KERNEL(gettid);
    KERNEL(getppid);
    KERNEL(rt_sigaction, SIGCHLD, NULL, NULL, KERNEL_SIGSET_SIZE);
    KERNEL(rt_sigtimedwait, NULL, NULL, NULL, KERNEL_SIGSET_SIZE);
    KERNEL(restart_syscall); /* a thread makes this call if it is stopped in a sleep */
}

static void try_calls(void)
{
    child_forgo_core();
    KERNEL(wait4, -1, NULL, WNOHANG);
    if (on_trial == CALLS_CLOSE_RANGE)
        KERNEL(close_range, ~0U, ~0U, CLOSE_RANGE_UNSHARE);
    if (on_trial == CALLS_MINCORE)
        KERNEL(mincore);
    if (on_trial == CALLS_QUERIES) {
        KERNEL(ioctl, -1, PAGEMAP_QUERY);
        KERNEL(lseek, -1);
        KERNEL(readlinkat, -1);
        KERNEL(timer_gettime, -1);
    }
    if (on_trial == CALLS_QUEUES) {
        KERNEL(ioctl, -1, FIONREAD);
        KERNEL(fcntl, -1, F_GETFL);
        KERNEL(fcntl, -1, F_GETPIPE_SZ);
        KERNEL(fcntl, -1, F_SETPIPE_SZ);
        KERNEL(ppoll, NULL, 0, &(struct timespec){0});
        KERNEL(pipe2, NULL);
        KERNEL(tee, -1);
        KERNEL(getsockopt, -1);
        KERNEL(recvfrom, -1);
    }
    if (on_trial == CALLS_PROCESS_VM)
        KERNEL(process_vm_readv, KERNEL(gettid));
    if (on_trial == CALLS_SNAPSHOT || on_trial == CALLS_TRACER) {
        KERNEL(kill, KERNEL(getpid), 0);
        KERNEL(prctl, PR_SET_NAME, "poolscope");
    }
    if (on_trial == CALLS_SNAPSHOT) {
        KERNEL(write, -1);
        KERNEL(futex, trial_memory.memory, FUTEX_WAKE, 1);
        KERNEL(futex, trial_memory.memory, FUTEX_WAIT, 1);
    }
    if (on_trial == CALLS_TRACER)
        try_ptrace();
    *(volatile char *)trial_memory.memory = true;
}

static void hold_trial(enum calls calls)
{
    if (trials[calls] != UNTRIED || !scratch_map(&trial_memory, TRIAL_STACK, true))
        return;
    on_trial = calls;
    long child = child_copy(try_calls);
    if (child && child_reap(&child, true))
        trials[calls] = *(volatile char *)trial_memory.memory ? ALLOWED : FORBIDDEN;
    scratch_unmap(&trial_memory);
}

bool seccomp_has_allowed(enum calls calls)
{
    return noted && (!inherited.filter_mode || trials[calls] == ALLOWED);
}

bool seccomp_allows(enum calls calls)
{
    if (!seccomp_has_allowed(calls) && noted) {
        if (calls == CALLS_SNAPSHOT || calls == CALLS_TRACER)
            hold_trial(CALLS_CLOSE_RANGE);
        hold_trial(calls);
    }
    return seccomp_has_allowed(calls);
}
