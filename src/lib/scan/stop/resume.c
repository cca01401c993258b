#include "scan/stop/resume.h"

#include <sys/prctl.h>
#include <sys/wait.h>

#include "common/sys/proc.h"
#include "scan/stop/tracee.h"
#include "scan/stop/transfer.h"

#define SHORT_NAP (MILLISECOND / 20)

enum {
    NAPS_BEFORE_LINGERING = 100
};

void resume_prepare(struct tracee *task)
{
    task->unfinished = task->state == TASK_STOPPED && !task->signal &&
                       registers_call(&task->registers, &task->call) &&
                       transfer_was_cut(&task->call);
}

static void let_go(struct tracee *task, int signal)
{
    KERNEL(ptrace, PTRACE_DETACH, task->id, 0, signal);
    task->state = TASK_GONE;
    task->sleep_stamp = 0;
}

/* Runs it until it next enters or leaves a system call. */
static void follow(struct tracee *task, enum task_state state)
{
    task->state = KERNEL(ptrace, PTRACE_SYSCALL, task->id) == 0 ? state : TASK_GONE;
}

/* True if the call had failed with EINTR. `close` has done its work even so. */
static bool undo_interruption(const struct tracee *task, struct registers *registers,
                              struct system_call *call)
{
    if (!registers_call(registers, call) || call->result != -EINTR || call->number == SYS_close)
        return false;
    registers_restart(registers);
    tracee_set(task, registers);
    return true;
}

static bool may_time_out(const struct system_call *call)
{
    switch (call->number) {
#ifdef SYS_epoll_wait
    case SYS_epoll_wait:
#endif
    case SYS_epoll_pwait:
        return (int)call->arguments[3] > 0;
    case SYS_rt_sigtimedwait:
        return call->arguments[2] != 0;
    default:
        return true;
    }
}

/* Starts the next piece of a transfer if it `may`, or else returns the total from its call. */
static void go_on_transferring(struct tracee *task, bool may, int signal)
{
    struct registers registers = task->registers;
    struct system_call rest;
    if (may && (task->piece = transfer_rest(&task->call, &rest)) > 0) {
        registers_make_call(&registers, &rest);
        tracee_set(task, &registers);
        follow(task, TASK_ENTERING);
    } else {
        registers_set_result(&registers, task->call.result);
        tracee_set(task, &registers);
        let_go(task, signal);
    }
}

static void release(struct tracee *task)
{
    struct registers registers = task->registers;
    struct system_call call;
    if (task->unfinished)
        go_on_transferring(task, true, 0);
    else if (undo_interruption(task, &registers, &call) && !task->signal && may_time_out(&call))
        follow(task, TASK_ENTERING);
    else
        let_go(task, task->signal);
}

static void on_stop(struct tracee *task, int status)
{
    bool at_call = WSTOPSIG(status) == (SIGTRAP | 0x80);
    struct registers registers;
    struct system_call call = {0};
    if (task->state == TASK_ASKED) {
        tracee_stopped(task, status);
        release(task);
    } else if (task->state == TASK_ENTERING && at_call) {
        follow(task, TASK_INSIDE);
    } else if (task->unfinished) {
        bool moved = at_call && tracee_get(task, &registers) && registers_call(&registers, &call) &&
                     call.result > 0;
        task->call.result += moved ? call.result : 0;
        go_on_transferring(task, moved && call.result == task->piece, tracee_signal(status));
    } else {
        /* A signal that the program ignores still wakes a thread that is traced. */
        if (at_call && tracee_get(task, &registers))
            undo_interruption(task, &registers, &call);
        let_go(task, tracee_signal(status));
    }
}

/* How many have yet to fall asleep, and whether any transfer is under way. */
static size_t count_unsettled(bool *transferring)
{
    size_t count = 0;
    *transferring = false;
    for (struct tracee *task = threads.tasks; task < threads.tasks + threads.count; task++) {
        if (task->state != TASK_ENTERING && task->state != TASK_INSIDE)
            continue;
        if (task->unfinished)
            *transferring = true;
        else if (task->state == TASK_INSIDE &&
                 (task->sleep_stamp = proc_sleep_stamp(threads.process, task->id)))
            task->state = TASK_ASLEEP;
        else
            count++;
    }
    return count;
}

void resume_all(void)
{
    enum {
        NAPS_MAX = 1000
    };
    for (size_t i = 0; i < threads.count; i++)
        if (threads.tasks[i].state == TASK_STOPPED)
            release(&threads.tasks[i]);

    for (unsigned naps = 0;; naps++) {
        int status;
        for (struct tracee *task; (task = tracee_next(&status));)
            if (task->state != TASK_GONE)
                on_stop(task, status);
        bool transferring;
        bool settled = count_unsettled(&transferring) == 0 || naps > NAPS_MAX;
        if (settled && !transferring)
            return;
        bool slow = settled || naps >= NAPS_BEFORE_LINGERING;
        if (slow && threads.phase != PHASE_LINGERING) {
            KERNEL(prctl, PR_SET_PDEATHSIG, 0); /* the scanning thread may now exit */
            threads_set_phase(PHASE_LINGERING);
        }
        tracee_nap(settled ? SECOND : slow ? MILLISECOND : SHORT_NAP);
    }
}
