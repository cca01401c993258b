#include "scan/stop/stop.h"

#include <linux/futex.h>
#include <sys/prctl.h>
#include <sys/single_threaded.h>

#include "common/sys/clock.h"
#include "common/sys/proc.h"
#include "scan/child.h"
#include "scan/intercept.h"
#include "scan/scratch.h"
#include "scan/seccomp.h"
#include "scan/stop/resume.h"

#define TRACER_STACK (64 * KIB)

static long others; /* threads, about */
static long tracer;
static struct scratch tracer_stack;

/* This stop's tasks, and those of the last, which know who is asleep. */
static struct scratch tables[2];
static struct scratch *table, *earlier_table;

/* Whether Yama lets a process be traced only by its ancestors, and by one that it names. */
static bool must_name_tracer;

static enum scan_error prepare_alone(void)
{
    struct status status;
    long error = proc_status(PROC_OWN "status", &status);
    if (error)
        return scan_error_of(error);
    if (!seccomp_is_inherited(&status))
        return SCAN_FILTER_ADDED;
    return status.tracer ? SCAN_DEBUGGER : SCAN_OK;
}

static void remember_sleepers(void)
{
    if (table && threads.count) {
        if (earlier_table)
            scratch_unmap(earlier_table);
        earlier_table = table;
        threads.earlier = threads.tasks;
        threads.earlier_count = threads.count;
    } else if (table) {
        scratch_unmap(table);
    }
    table = NULL;
    threads.count = 0;
}

enum scan_error stop_prepare(void)
{
    if (!child_reap(&tracer, threads.phase == PHASE_OVER))
        return SCAN_AGAIN;
    remember_sleepers();
    enum scan_error failure = seccomp_note_inherited();
    if (failure)
        return failure;

    /* While there are other threads, they could notice any descriptor that we opened. */
    long count = __libc_single_threaded ? 1 : proc_threads_listed(PROC_SELF "task");
    if (count == 1)
        count = proc_threads();
    if (count < 0)
        return scan_error_of(count);
    others = count > 1 ? count - 1 : 0;
    if (!others)
        return prepare_alone();
    failure = MACHINE_STOPS_THREADS ? seccomp_check_among_threads() : SCAN_PROCESSOR;
    if (failure)
        return failure;
    return seccomp_allows(CALLS_TRACER) ? SCAN_OK : SCAN_FILTER_FORBIDS;
}

/* False if the tracer has died. */
static bool await_change_from(enum phase phase)
{
    struct timespec span = clock_span(20 * MILLISECOND);
    while (threads.phase == phase)
        if (KERNEL(futex, &threads.phase, FUTEX_WAIT_PRIVATE, phase, &span) == -ETIMEDOUT &&
            child_reap(&tracer, false))
            return false;
    return true;
}

static enum scan_error run_tracer(void)
{
    threads.capacity = 2 * (size_t)others + 64;
    table = earlier_table == &tables[0] ? &tables[1] : &tables[0];
    threads.failure = SCAN_NO_MEMORY;
    if (!scratch_map(table, threads.capacity * sizeof(struct tracee), false) ||
        !scratch_grow(&tracer_stack, TRACER_STACK))
        return threads.failure;
    threads.tasks = table->memory;
    threads.process = KERNEL(getpid);
    threads.scanner = KERNEL(gettid);
    threads.phase = PHASE_STARTING;
    tracer = child_beside(tracer_run, (char *)tracer_stack.memory + tracer_stack.size);
    threads.failure = tracer ? SCAN_OK : SCAN_NO_CHILD;
    if (!tracer)
        return threads.failure;
    if (must_name_tracer)
        KERNEL(prctl, PR_SET_PTRACER, tracer);
    threads_set_phase(PHASE_STOPPING);
    if (!await_change_from(PHASE_STOPPING))
        threads.failure = SCAN_NO_PTRACE;
    if (must_name_tracer)
        KERNEL(prctl, PR_SET_PTRACER, scan_intercepted_ptracer());
    return threads.failure;
}

enum scan_error stop_threads(void)
{
    enum scan_error failure = others ? run_tracer() : SCAN_OK;
    if (failure != SCAN_NO_PTRACE || must_name_tracer)
        return failure;
    must_name_tracer = true;
    stop_release();
    failure = stop_prepare();
    return failure || !others ? failure : run_tracer();
}

bool stop_left_sleepers(void)
{
    for (size_t i = 0; i < threads.count; i++)
        if (threads.tasks[i].state == TASK_LEFT_ALONE)
            return true;
    return false;
}

bool stop_has_held(void)
{
    for (const struct tracee *task = threads.tasks; task < threads.tasks + threads.count; task++)
        if (task->state == TASK_LEFT_ALONE &&
            task->sleep_stamp != proc_sleep_stamp(threads.process, task->id))
            return false;
    return !others || !child_reap(&tracer, false);
}

void stop_release(void)
{
    if (!tracer || threads.phase != PHASE_STOPPED)
        return;
    for (size_t i = 0; i < threads.count; i++)
        resume_prepare(&threads.tasks[i]);
    threads_set_phase(PHASE_RESUMING);
    if (await_change_from(PHASE_RESUMING) && threads.phase == PHASE_OVER)
        child_reap(&tracer, true);
}

void stop_after_fork(void)
{
    tracer = 0;
    threads.count = threads.earlier_count = 0;
}
