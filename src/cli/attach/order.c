#include "cli/attach/order.h"

#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/attach/answer.h"
#include "cli/attach/filter.h"
#include "cli/attach/load.h"
#include "cli/attach/obstacle.h"
#include "cli/attach/safe_point.h"
#include "cli/support/quit.h"
#include "common/sys/clock.h"
#include "common/sys/proc.h"

#define PATIENCE (4 * SECOND)
#define PATIENCE_FOR_TRACER SECOND /* it may only be a scan */

struct errand {
    const struct order_plan *plan;
    struct remote remote;
    struct tracer tracer;
    enum stop_error last_error;
    long filters_seen; /* the count of the last thread whose filters were read */
    unsigned round;
    bool filters_known, over;
    enum attach_outcome outcome;
    char *refusal;
};

static bool grow(struct tracer *tracer, size_t count)
{
    tracer->capacity = 2 * count;
    tracer->tasks = xrealloc(tracer->tasks, tracer->capacity * sizeof *tracer->tasks);
    return true;
}

/* NULL if it did not stop. loan_resume_others follows either way. */
static struct tracee *hold(struct errand *errand, long thread)
{
    tracer_tend(&errand->tracer);
    struct tracee *followed = tracer_find(&errand->tracer, thread);
    if (followed && followed->state == TASK_INSIDE && !followed->transferring)
        followed->state = TASK_SEIZED;
    errand->last_error = tracer_stop_one(&errand->tracer, thread);
    errand->over |= errand->last_error == STOP_FORBIDDEN;
    return errand->last_error == STOP_OK ? tracer_find(&errand->tracer, thread) : NULL;
}

/* Every thread will run the library's code, and each may have filters of its own. */
static void check_filters(long thread, void *data)
{
    struct errand *errand = data;
    pid_t pid = errand->remote.pid;
    long count = remote_status_number(pid, (pid_t)thread, "Seccomp_filters");
    if (errand->over || remote_status_number(pid, (pid_t)thread, "Seccomp") <= 0 ||
        (count > 0 && count == errand->filters_seen))
        return;
    if (hold(errand, thread)) {
        errand->filters_seen = count;
        errand->refusal = filter_obstacle(pid, (pid_t)thread, errand->plan);
        errand->over = errand->refusal != NULL;
    } else {
        errand->filters_known = false;
    }
    loan_resume_others(&errand->tracer);
}

static void deliver(struct errand *errand, struct loan *loan)
{
    uintptr_t entry;
    uintptr_t outcome;
    if ((errand->refusal = load_library(loan, errand->plan->library, &entry)))
        return;
    uintptr_t order = loan_put(loan, 0, &errand->plan->order, sizeof errand->plan->order);
    char text[ATTACH_TEXT_MAX] = "it has ended, or is held up inside poolscope";
    errand->outcome =
        loan_call(loan, entry, order, 0, &outcome) ? (enum attach_outcome)outcome : ATTACH_REFUSED;
    if (!loan->over)
        remote_read(&errand->remote, order + offsetof(struct attach_order, refusal), text,
                    sizeof text);
    if (errand->outcome == ATTACH_REFUSED)
        errand->refusal = xstrndup(text, sizeof text);
}

/* An ignored signal for a borrowed thread is queued, and interrupts another thread's wait. */
static bool draws_signals(pid_t pid, long thread)
{
    char children[8];
    return thread == pid ||
           proc_read(proc_of_thread(pid, thread, "children").text, children, sizeof children) > 0;
}

/* Idle threads are tried first, since nobody is waiting for them. */
static bool has_its_turn(const struct errand *errand, long thread)
{
    pid_t pid = errand->remote.pid;
    return errand->round >= 2 ||
           (proc_sleep_stamp(pid, thread) && (errand->round == 1 || !draws_signals(pid, thread)));
}

static void try_thread(long thread, void *data)
{
    struct errand *errand = data;
    if (errand->over || !has_its_turn(errand, thread))
        return;
    const struct tracee *task = hold(errand, thread);
    /* Not one that has stopped for a signal, or for job control. */
    if (task && (WSTOPSIG(task->status) & ~0x80) == SIGTRAP && !tracee_signal(task->status) &&
        safe_point_reached(&errand->remote, (pid_t)thread, &task->call)) {
        struct loan loan = {&errand->remote, &errand->tracer, thread, .answer = answer_question};
        const char *failure = loan_begin(&loan);
        if (failure)
            errand->refusal = xstrdup(failure);
        else
            deliver(errand, &loan);
        loan_end(&loan);
        errand->over = errand->refusal || errand->outcome != ATTACH_AGAIN;
    }
    loan_resume_others(&errand->tracer);
}

static void search_threads(struct errand *errand)
{
    struct proc_path folder = proc_of(errand->remote.pid, "task");
    uint64_t began = clock_now();
    for (; !errand->over; errand->round++) {
        errand->filters_seen = 0;
        errand->last_error = STOP_OK;
        errand->filters_known = true;
        if (proc_numbers(folder.text, check_filters, errand) != 0)
            return;
        if (errand->filters_known)
            proc_numbers(folder.text, try_thread, errand);
        uint64_t spent = clock_now() - began;
        if (spent > (errand->last_error == STOP_DEBUGGER ? PATIENCE_FOR_TRACER : PATIENCE))
            return;
        for (uint64_t until = clock_now() + spent / 16; !errand->over && clock_now() < until;) {
            tracee_nap(MILLISECOND);
            tracer_tend(&errand->tracer);
        }
    }
}

static enum order_result run_errand(struct errand *errand, pid_t pid)
{
    bool stops = order_stops(errand->plan);
    if (stops && remote_lacks_library(pid))
        return ORDER_NEEDLESS;
    if (!(errand->refusal = obstacle_find(&errand->remote, pid)))
        search_threads(errand);
    if (errand->outcome == ATTACH_OBEYED || errand->outcome == ATTACH_NEEDLESS)
        return errand->outcome == ATTACH_OBEYED ? ORDER_OBEYED : ORDER_NEEDLESS;
    if (remote_has_ended(pid))
        return ORDER_GONE;
    if (!errand->refusal)
        errand->refusal = obstacle_of_stop(pid, errand->last_error);
    console_say("cannot %s process %d: %s", stops ? "detach from" : "attach to", pid,
                errand->refusal
                    ? errand->refusal
                    : "no thread came to a safe point, outside libc, the loader and the "
                      "allocator; try again when it is less busy");
    return ORDER_REFUSED;
}

/* It answers as soon as it knows, and stays for as long as an interrupted transfer needs it. */
static _Noreturn void be_tracer(pid_t pid, const struct order_plan *plan, int answer)
{
    static struct errand errand;
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, NULL);
    (void)signal(SIGCHLD, SIG_DFL);
    setsid();
    prctl(PR_SET_NAME, "poolscope-trace");
    errand.plan = plan;
    errand.tracer = (struct tracer){.process = pid, .follows_waits = true, .grow = grow};
    uint8_t result = (uint8_t)run_errand(&errand, pid);

    errand.tracer.follows_waits = false;
    if (tracer_tend(&errand.tracer) != TRACER_FOLLOWING) {
        tracer_finish(&errand.tracer);
        _exit(result);
    }
    (void)!write(answer, &result, 1);
    close_range(0, UINT_MAX, 0);
    tracer_finish(&errand.tracer);
    _exit(result);
}

enum order_result order_give(pid_t pid, const struct order_plan *plan)
{
    int ends[2];
    safe_point_start();
    (void)signal(SIGCHLD, SIG_DFL);
    pid_t child = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;
    if (child < 0)
        QUIT("cannot start a process: %s", strerror(errno));
    if (child == 0)
        be_tracer(pid, plan, ends[1]);
    close(ends[1]);
    uint8_t result;
    bool stays = TEMP_FAILURE_RETRY(read(ends[0], &result, 1)) == 1;
    close(ends[0]);
    int status = 0;
    if (stays)
        return result;
    if (TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) == child && WIFEXITED(status))
        return WEXITSTATUS(status);
    console_say("the tracing of process %d was killed; the process goes on, so try again", pid);
    return ORDER_REFUSED;
}
