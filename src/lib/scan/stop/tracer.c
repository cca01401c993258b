/* The tracer stops the program's other threads, and reads their registers. */
#include <linux/futex.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "common/sys/proc.h"
#include "scan/seccomp.h"
#include "scan/stop/resume.h"
#include "scan/stop/tracee.h"

enum {
    PATIENCE = 40, /* naps in which no thread stops, while one of them is not even running */
    PATIENCE_FOR_RUNNING = 3000,
    LISTINGS_MAX = 100
};

struct threads threads;

/* Those that have exited, and are still listed. */
static size_t zombies;

void threads_set_phase(enum phase phase)
{
    threads.phase = phase;
    KERNEL(futex, &threads.phase, FUTEX_WAKE_PRIVATE, 1);
}

static void await_phase(enum phase awaited)
{
    for (uint32_t phase; (phase = threads.phase) != awaited;)
        KERNEL(futex, &threads.phase, FUTEX_WAIT_PRIVATE, phase);
}

static long read_status(long id, struct status *status)
{
    return proc_status(proc_of_thread(threads.process, id, "status").text, status);
}

/* Stopping it again would start its timeout again. */
static bool leave_alone(struct tracee *task)
{
    for (size_t i = 0; i < threads.earlier_count; i++) {
        const struct tracee *earlier = &threads.earlier[i];
        if (earlier->id == task->id && earlier->sleep_stamp &&
            earlier->sleep_stamp == proc_sleep_stamp(threads.process, task->id)) {
            *task = *earlier;
            task->state = TASK_LEFT_ALONE;
            return true;
        }
    }
    return false;
}

static enum scan_error ask_to_stop(struct tracee *task)
{
    struct status status;
    if (read_status(task->id, &status) != 0)
        return SCAN_OK; /* it has gone, or the count will show that it is missing */
    if (status.tracer)
        return SCAN_DEBUGGER;
    if (!seccomp_is_inherited(&status))
        return SCAN_FILTER_ADDED;
    long error = KERNEL(ptrace, PTRACE_SEIZE, task->id, 0, PTRACE_O_TRACESYSGOOD);
    if (!error) {
        KERNEL(ptrace, PTRACE_INTERRUPT, task->id);
        task->state = TASK_ASKED;
    } else if (read_status(task->id, &status) == 0) {
        if (status.state != 'Z' && status.state != 'X')
            return SCAN_NO_PTRACE;
        zombies++;
    }
    return SCAN_OK;
}

static void meet(long id, void *unused)
{
    (void)unused;
    if (id == threads.scanner || tracee_find(id))
        return;
    if (threads.count == threads.capacity) {
        threads.failure = SCAN_AGAIN;
        return;
    }
    struct tracee *task = &threads.tasks[threads.count];
    task->id = id;
    if (!leave_alone(task) && !threads.failure)
        threads.failure = ask_to_stop(task);
    threads.count += task->state != TASK_GONE;
}

/* False if one that is awaited is not about to run. */
static bool all_are_coming(void)
{
    struct status status;
    for (size_t i = 0; i < threads.count; i++)
        if (threads.tasks[i].state == TASK_ASKED &&
            (read_status(threads.tasks[i].id, &status) != 0 ||
             (status.state != 'R' && status.state != 't')))
            return false;
    return true;
}

static bool await_stops(void)
{
    for (unsigned naps = 0, idle = 0; tracee_count(TASK_ASKED);) {
        int status;
        struct tracee *task = tracee_next(&status);
        if (task) {
            if (task->state == TASK_ASKED && !tracee_stopped(task, status))
                threads.failure = SCAN_NO_PTRACE;
        } else if (!tracee_nap(MILLISECOND)) {
            idle += !all_are_coming();
            if (idle > PATIENCE || ++naps > PATIENCE_FOR_RUNNING)
                return false;
        }
    }
    return true;
}

/* Threads start and end meanwhile, and a listing may then pass over others. */
static void stop_all(void)
{
    struct proc_path folder = proc_of(threads.process, "task");
    for (int listings = 0; listings < LISTINGS_MAX; listings++) {
        zombies = 0;
        long error = proc_numbers(folder.text, meet, NULL);
        if (!await_stops())
            break;
        if (error)
            threads.failure = scan_error_of(error);
        size_t known = tracee_count(TASK_STOPPED) + tracee_count(TASK_LEFT_ALONE) + zombies + 1;
        if (threads.failure || proc_threads_listed(folder.text) == (long)known)
            return;
    }
    threads.failure = SCAN_NOT_STOPPED;
}

void tracer_run(void)
{
    /* If the program is killed, or calls exec, nothing may wait for us. */
    KERNEL(prctl, PR_SET_PDEATHSIG, SIGKILL);
    if (KERNEL(getppid) != threads.process)
        return;
    /* We have a copy of the program's actions, and it may be ignoring children. */
    static const long by_default[4];
    KERNEL(rt_sigaction, SIGCHLD, by_default, NULL, KERNEL_SIGSET_SIZE);

    await_phase(PHASE_STOPPING);
    struct status own;
    long error = proc_check_ids();
    if (error < 0 || (error = proc_status(PROC_OWN "status", &own)) < 0)
        threads.failure = scan_error_of(error);
    else if (!seccomp_is_inherited(&own))
        threads.failure = SCAN_FILTER_ADDED;
    else
        stop_all();
    threads_set_phase(PHASE_STOPPED);
    await_phase(PHASE_RESUMING);
    resume_all();
    threads_set_phase(PHASE_OVER);
}
