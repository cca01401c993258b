#include "scan/stop/stop.h"

#include <sys/prctl.h>
#include <sys/single_threaded.h>

#include "common/stop/stopper.h"
#include "common/stop/transfer.h"
#include "common/sys/proc.h"
#include "scan/child.h"
#include "scan/intercept.h"
#include "scan/scratch.h"
#include "scan/seccomp.h"
#include "scan/stop/outside.h"
#include "supervised/supervised.h"
#include "sys/question.h"

#define HELPER_STACK (64 * KIB)

struct threads threads;

static long others;       /* threads, about */
static bool from_outside; /* this stop is the supervisor's */
static bool helper_fails; /* where the supervisor may not */
static struct stopper stopper;
static struct scratch table, helper_stack;

/* Whether Yama lets a process be traced only by its ancestors, and by one that it names. */
static bool must_name_helper;

enum scan_error stop_scan_error(enum stop_error error)
{
    static const enum scan_error errors[STOP_ERRORS] = {
        [STOP_NO_PROC] = SCAN_NO_PROC,     [STOP_NO_DESCRIPTOR] = SCAN_NO_DESCRIPTOR,
        [STOP_NO_MEMORY] = SCAN_NO_MEMORY, [STOP_NO_HELPER] = SCAN_NO_CHILD,
        [STOP_FORBIDDEN] = SCAN_NO_PTRACE, [STOP_DEBUGGER] = SCAN_DEBUGGER,
        [STOP_FILTER] = SCAN_FILTER_ADDED, [STOP_TIMED_OUT] = SCAN_NOT_STOPPED};
    /* For a moment the supervisor, or the command, traces a thread that it borrows. */
    const struct mailbox *mailbox = supervised_mailbox();
    if (error == STOP_DEBUGGER && (question_has_order || (mailbox && mailbox->visiting)))
        return SCAN_AGAIN;
    return error < STOP_ERRORS ? errors[error] : SCAN_AGAIN;
}

/* ---- Our own helper ---- */

static bool grow_table(struct tracer *tracer, size_t count)
{
    if (!scratch_grow(&table, max_size(count, (size_t)others) * sizeof(struct tracee)))
        return false;
    tracer->tasks = table.memory;
    tracer->capacity = table.size / sizeof(struct tracee);
    return true;
}

/* The helper has descriptors of its own, so nobody sees it read /proc. */
static enum stop_error check_in_helper(void)
{
    struct status own;
    long error = proc_check_ids();
    if (error < 0 || (error = proc_status(PROC_OWN "status", &own)) < 0)
        return stop_error_of(error);
    return seccomp_is_inherited(&own) ? STOP_OK : STOP_FILTER;
}

static void be_helper(void)
{
    KERNEL(prctl, PR_SET_NAME, "poolscope-stop");
    stopper_serve(&stopper);
}

static long start_helper(void)
{
    if (!scratch_grow(&helper_stack, HELPER_STACK))
        return 0;
    return child_beside(be_helper, (char *)helper_stack.memory + helper_stack.size);
}

static void name_helper(bool naming)
{
    if (must_name_helper)
        KERNEL(prctl, PR_SET_PTRACER,
               naming ? (unsigned long)stopper.helper : scan_intercepted_ptracer());
}

static long start_named_helper(void)
{
    stopper.helper = start_helper();
    name_helper(true);
    return stopper.helper;
}

static enum stop_error stop_by_helper(void)
{
    struct tracer *tracer = &stopper.tracer;
    stopper.start = start_named_helper;
    stopper.check = check_in_helper;
    tracer->grow = grow_table;
    tracer->process = KERNEL(getpid);
    tracer->spared = KERNEL(gettid);
    tracer->checks_filters = true;
    tracer->filter_mode = seccomp_inherited()->filter_mode;
    tracer->filters = seccomp_inherited()->filters;
    if (stopper.helper)
        name_helper(true);
    enum stop_error error = stopper_stop(&stopper);
    name_helper(false);
    if (!error)
        threads = (struct threads){tracer->tasks, tracer->count};
    return error;
}

/* ---- A stop ---- */

static enum scan_error prepare_alone(void)
{
    stop_dismiss();
    struct status status;
    long error = proc_status(PROC_OWN "status", &status);
    if (error)
        return scan_error_of(error);
    if (!seccomp_is_inherited(&status))
        return SCAN_FILTER_ADDED;
    return status.tracer ? stop_scan_error(STOP_DEBUGGER) : SCAN_OK;
}

/* Our helper needs /proc, and may trace only a process that is dumpable, unless it is root's. */
static enum scan_error choose_tracer(bool has_proc)
{
    bool allowed = has_proc && seccomp_allows(CALLS_TRACER);
    bool dumpable = allowed && KERNEL(prctl, PR_GET_DUMPABLE) == 1;
    enum scan_error error = SCAN_NO_SUPERVISOR;
    if (supervised_was_meant() && (!dumpable || helper_fails))
        error = outside_prepare();
    from_outside = !error;
    if (from_outside) {
        stop_dismiss();
        return SCAN_OK;
    }
    if (has_proc && !allowed)
        return SCAN_FILTER_FORBIDS;
    if (dumpable || (allowed && KERNEL(geteuid) == 0))
        return SCAN_OK;
    return supervised_was_meant() ? error : SCAN_CHANGED_USER;
}

enum scan_error stop_prepare(void)
{
    others = 0;
    from_outside = false;
    enum scan_error error = seccomp_note_inherited();
    if (error)
        return error;

    /* While there are other threads, they could notice any descriptor that we opened. */
    long listed = __libc_single_threaded ? 1 : proc_threads_listed(PROC_SELF "task");
    long count = listed > 1 ? listed : proc_threads();
    if (count < 0) {
        /* The supervisor should have opened the file, and can say why it has not. */
        error = scan_error_of(count);
        enum scan_error why =
            error == SCAN_NO_PROC && supervised_was_meant() ? outside_prepare() : SCAN_OK;
        return why ? why : error;
    }
    others = count > 1 ? count - 1 : 0;
    if (!others)
        return prepare_alone();
    error = MACHINE_STOPS_THREADS ? seccomp_check_among_threads() : SCAN_PROCESSOR;
    return error ? error : choose_tracer(listed > 0);
}

enum scan_error stop_threads(void)
{
    if (!others || from_outside)
        return others ? outside_stop() : SCAN_OK;
    enum stop_error error = stop_by_helper();
    if (error == STOP_FORBIDDEN && !must_name_helper) {
        must_name_helper = true;
        stop_release();
        error = stop_by_helper();
    }
    bool may_do_better =
        error == STOP_FORBIDDEN || error == STOP_NO_PROC || error == STOP_NO_HELPER;
    if (may_do_better && !helper_fails && supervised_is_served()) {
        helper_fails = true;
        return SCAN_AGAIN;
    }
    return stop_scan_error(error);
}

bool stop_left_sleepers(void)
{
    for (size_t i = 0; i < threads.count; i++)
        if (threads.tasks[i].state == TASK_ASLEEP)
            return true;
    return false;
}

bool stop_has_held(void)
{
    return !others || (from_outside ? outside_has_held() : stopper_has_held(&stopper));
}

void stop_release(void)
{
    threads.count = 0;
    if (from_outside)
        outside_release();
    if (!others || from_outside)
        return;
    const struct tracer *tracer = &stopper.tracer;
    for (struct tracee *task = tracer->tasks; task < tracer->tasks + tracer->count; task++)
        if (task->state == TASK_STOPPED && task->descriptor >= 0)
            task->file = transfer_examine(task->descriptor);
    stopper_resume(&stopper);
}

bool stop_may_have_helper(void)
{
    return __atomic_load_n(&stopper.helper, __ATOMIC_RELAXED) != 0;
}

void stop_dismiss(void)
{
    stopper_dismiss(&stopper);
}

void stop_after_fork(void)
{
    scan_intercept_after_fork();
    if (stopper.owner)
        stopper = (struct stopper){0};
}
