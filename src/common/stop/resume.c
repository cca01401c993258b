/* The part of tracer.h that lets threads go on. */
#include <sys/ptrace.h>
#include <sys/wait.h>

#include "common/stop/tracer.h"
#include "common/stop/transfer.h"
#include "common/sys/proc.h"

enum {
    SETTLING_NAPS_MAX = 1000
};

/* Runs it until it next enters or leaves a system call. */
static void follow(struct tracee *task, enum task_state state)
{
    task->state = KERNEL(ptrace, PTRACE_SYSCALL, task->id) == 0 ? state : TASK_GONE;
}

/* The kernel drops such a signal as it is sent, unless the thread is traced. */
static bool is_ignored(const struct tracer *tracer, const struct tracee *task, int signal)
{
    struct status status;
    uint64_t bit = KERNEL_SIGNAL_BIT(signal);
    return proc_status(proc_of_thread(tracer->process, task->id, "status").text, &status) == 0 &&
           bit & proc_ignored_signals(&status);
}

/* Whether it would have been interrupted with no tracer too: by a signal, or by job control. */
static bool is_disturbed(const struct tracer *tracer, const struct tracee *task, int status)
{
    int signal = tracee_signal(status);
    return signal ? !is_ignored(tracer, task, signal) : status >> 16 && WSTOPSIG(status) != SIGTRAP;
}

/* True if its call had failed with EINTR. `close` has done its work even so. */
static bool undo_interruption(const struct tracee *task, struct registers registers)
{
    struct system_call call;
    if (!registers_call(&registers, &call) || call.result != -EINTR || call.number == SYS_close)
        return false;
    registers_restart(&registers);
    tracee_set(task, &registers);
    return true;
}

/* Starts the next piece of its call if it `may`. False if there is none. */
static bool start_piece(struct tracee *task, bool may)
{
    struct registers registers = task->registers;
    struct system_call rest;
    task->transferring = may && transfer_rest(task, &rest);
    if (!task->transferring)
        return false;
    task->piece = rest.number;
    registers_make_call(&registers, &rest);
    tracee_set(task, &registers);
    follow(task, TASK_ENTERING);
    return true;
}

static void release(const struct tracer *tracer, struct tracee *task)
{
    bool stays = !tracer->quitting && !is_disturbed(tracer, task, task->status);
    if (start_piece(task, stays))
        return;
    bool timed = undo_interruption(task, task->registers) ? transfer_may_time_out(&task->call)
                                                          : transfer_hides_timeout(task);
    if (timed && stays)
        follow(task, TASK_ENTERING);
    else
        tracee_let_go(task, tracee_signal(task->status));
}

static void on_transfer_stop(const struct tracer *tracer, struct tracee *task, int status)
{
    struct registers registers;
    struct system_call piece;
    bool goes_on = task->state == TASK_INSIDE
                       ? tracee_get(task, &registers) && registers_call(&registers, &piece) &&
                             transfer_absorb(task, piece.result)
                       : !is_disturbed(tracer, task, status);
    if (start_piece(task, goes_on && !tracer->quitting))
        return;
    registers = task->registers;
    registers_set_result(&registers, task->call.result);
    tracee_set(task, &registers);
    tracee_let_go(task, tracee_signal(status));
}

static void on_stop(const struct tracer *tracer, struct tracee *task, int status)
{
    struct registers registers;
    if (task->state == TASK_LENT) {
        task->status = status;
    } else if (task->state == TASK_ASKED) {
        tracee_stopped(task, status);
        release(tracer, task);
    } else if (task->state == TASK_ENTERING && WSTOPSIG(status) == (SIGTRAP | 0x80)) {
        follow(task, TASK_INSIDE);
    } else if (task->transferring) {
        on_transfer_stop(tracer, task, status);
    } else {
        if (tracee_get(task, &registers))
            undo_interruption(task, registers);
        tracee_let_go(task, tracee_signal(status));
    }
}

void tracer_resume(struct tracer *tracer)
{
    for (size_t i = 0; i < tracer->count; i++)
        if (tracer->tasks[i].state == TASK_STOPPED)
            release(tracer, &tracer->tasks[i]);
}

static void take_news(struct tracer *tracer)
{
    int status;
    for (struct tracee *task = tracer->tasks; task < tracer->tasks + tracer->count; task++)
        if ((task->state == TASK_ASKED || task->state == TASK_ENTERING) &&
            tracee_has_news(task, &status) && task->state != TASK_GONE)
            on_stop(tracer, task, status);
    status = 0;
    for (long id; (id = KERNEL(wait4, -1, &status, __WALL | WNOHANG)) > 0;) {
        struct tracee *task = tracer_find(tracer, id);
        if (task && WIFSTOPPED(status))
            on_stop(tracer, task, status);
        else if (task)
            task->state = TASK_GONE;
        else if (WIFSTOPPED(status)) /* exec has given it the first thread's id */
            KERNEL(ptrace, PTRACE_DETACH, id, 0, tracee_signal(status));
    }
}

static enum tracer_need need_of(const struct tracer *tracer, struct tracee *task)
{
    if (task->state != TASK_ASKED && task->state != TASK_ENTERING && task->state != TASK_INSIDE)
        return TRACER_DONE;
    if (task->transferring) {
        if (tracer->quitting)
            KERNEL(ptrace, PTRACE_INTERRUPT, task->id);
        return TRACER_FOLLOWING;
    }
    if (task->state != TASK_INSIDE)
        return TRACER_SETTLING;
    if (tracer->follows_waits && !tracer->quitting)
        return TRACER_FOLLOWING;
    if (!task->sleep_stamp)
        task->sleep_stamp = proc_sleep_stamp(tracer->process, task->id);
    return task->sleep_stamp ? TRACER_DONE : TRACER_SETTLING;
}

enum tracer_need tracer_tend(struct tracer *tracer)
{
    take_news(tracer);
    enum tracer_need most = TRACER_DONE;
    for (size_t i = 0; i < tracer->count; i++) {
        enum tracer_need need = need_of(tracer, &tracer->tasks[i]);
        most = need > most ? need : most;
    }
    return most;
}

void tracer_finish(struct tracer *tracer)
{
    unsigned naps = 0;
    for (enum tracer_need need; (need = tracer_tend(tracer)) != TRACER_DONE;) {
        if (need == TRACER_SETTLING && ++naps > SETTLING_NAPS_MAX)
            return;
        tracee_nap(need == TRACER_SETTLING ? MILLISECOND : SECOND);
    }
}

void tracer_quit(struct tracer *tracer)
{
    tracer->quitting = true;
}

void tracer_examine_files(struct tracer *tracer)
{
    long process = KERNEL(pidfd_open, tracer->process);
    if (process < 0)
        return;
    for (struct tracee *task = tracer->tasks; task < tracer->tasks + tracer->count; task++) {
        if (task->state != TASK_STOPPED || task->descriptor < 0)
            continue;
        long copy = KERNEL(pidfd_getfd, process, task->descriptor);
        if (copy >= 0) {
            task->file = transfer_examine(copy);
            KERNEL(close, copy);
        }
    }
    KERNEL(close, process);
}
