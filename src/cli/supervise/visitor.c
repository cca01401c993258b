#include "cli/supervise/visitor.h"

#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/stop/tracer.h"
#include "common/stop/transfer.h"
#include "common/sys/proc.h"

#define IDLE_AFTER (150 * MILLISECOND)
#define VISIT_INTERVAL SECOND
#define RETRY_INTERVAL (100 * MILLISECOND)

enum {
    DOUBLINGS_MAX = 8,
    REPEATS_MAX = 20
};

/* The visitor's exit status. */
enum visit_outcome {
    VISIT_MADE,
    VISIT_MISSED, /* no thread was asleep where one can be borrowed */
    VISIT_IMPOSSIBLE
};

/* ---- In the visitor ---- */

struct thread_choice {
    const struct member *member;
    long best;
    bool is_exact; /* its call will go on with the time that it has left */
};

/* A futex may be one of the library's own locks. */
static bool is_borrowable(const struct member *member, const struct system_call *call,
                          uint64_t code)
{
    return call->number >= 0 && call->number != SYS_futex && call->number != SYS_close &&
           !transfer_may_be_under_way(call) && code >= member->joining.libc_start &&
           code < member->joining.libc_end;
}

static bool waits_with_timeout(const struct system_call *call)
{
    switch (call->number) {
#ifdef SYS_epoll_wait
    case SYS_epoll_wait:
#endif
    case SYS_epoll_pwait:
    case SYS_rt_sigtimedwait:
        return transfer_may_time_out(call);
    default:
        return false;
    }
}

/* The file has the call's number, its six arguments, the stack pointer and the code's address. */
static void consider_thread(long id, void *data)
{
    struct thread_choice *choice = data;
    char line[256];
    if (choice->is_exact ||
        proc_read(proc_of_thread(choice->member->pid, id, "syscall").text, line, sizeof line) <=
            0 ||
        !text_is_digit(line[0]))
        return;
    char *rest;
    struct status status;
    struct system_call call = {.number = strtol(line, &rest, 10)};
    for (size_t i = 0; i < LENGTH(call.arguments); i++)
        call.arguments[i] = (long)strtoul(rest, &rest, 16);
    const char *code = strrchr(rest, ' ');
    if (!code || !is_borrowable(choice->member, &call, strtoul(code, NULL, 16)) ||
        proc_status(proc_of_thread(choice->member->pid, id, "status").text, &status) != 0 ||
        status.tracer)
        return;
    choice->is_exact = !waits_with_timeout(&call);
    if (choice->is_exact || !choice->best)
        choice->best = id;
}

static bool give_room(struct tracer *tracer, size_t count)
{
    static struct tracee only;
    tracer->tasks = &only;
    tracer->capacity = 1;
    return count == 1;
}

/* If we are killed between the two steps, the thread only has its signals unblocked. */
static bool divert(const struct member *member, struct tracee *task)
{
    struct status status;
    uint64_t mask = 0;
    if (WSTOPSIG(task->status) != SIGTRAP || tracee_signal(task->status) ||
        !call_was_cut(task->call.result) ||
        !is_borrowable(member, &task->call, registers_code(&task->registers)) ||
        member_prove(member) != 0 ||
        proc_status(proc_of_thread(member->pid, task->id, "status").text, &status) != 0 ||
        status.filters > members_filters() ||
        KERNEL(ptrace, PTRACE_GETSIGMASK, task->id, sizeof mask, &mask) != 0)
        return false;
    struct registers registers = task->registers;
    registers_divert(&registers, member->joining.visit_entry, mask);
    tracee_set(task, &registers);
    mask |= ~proc_ignored_signals(&status);
    KERNEL(ptrace, PTRACE_SETSIGMASK, task->id, sizeof mask, &mask);
    tracee_let_go(task, 0);
    return true;
}

static enum visit_outcome visit(const struct member *member)
{
    static struct tracer tracer = {.grow = give_room};
    struct thread_choice choice = {.member = member};
    if (member_prove(member) != 0)
        return VISIT_IMPOSSIBLE;
    tracer.process = member->pid;
    proc_numbers(proc_of(member->pid, "task").text, consider_thread, &choice);
    if (!choice.best)
        return VISIT_MISSED;
    member->mailbox->visiting = true;
    enum stop_error error = tracer_stop_one(&tracer, choice.best);
    if (!error && divert(member, tracer.tasks))
        return VISIT_MADE;
    tracer_examine_files(&tracer);
    tracer_resume(&tracer);
    tracer_finish(&tracer);
    return error == STOP_FORBIDDEN ? VISIT_IMPOSSIBLE : VISIT_MISSED;
}

/* ---- In the supervisor ---- */

void visitor_consider(struct member *member, bool last)
{
    uint64_t now = channel_clock();
    if (member->visitor || !member->joining.visit_entry || !MACHINE_STOPS_THREADS)
        return;
    enum activity activity = member->mailbox->active
                                 ? atomic_exchange(&member->mailbox->active, ACTIVITY_NONE)
                                 : ACTIVITY_NONE;
    if (activity != ACTIVITY_NONE) {
        member->active_at = now;
        /* The pauses double, so that any timeout comes to an end in one of them. */
        member->visits_repeated = activity == ACTIVITY_LEFT ? member->visits_repeated + 1 : 0;
    }
    uint64_t idle = IDLE_AFTER << min_size(member->visits_repeated, REPEATS_MAX);
    if (!visitor_is_wanted(member) ||
        (!last && (now < member->active_at + idle || now < member->next_visit)))
        return;
    member->mailbox->visit_is_last = last;
    pid_t child = members_fork("poolscope-visit");
    if (child == 0)
        _exit((int)visit(member));
    member->visitor = child > 0 ? child : 0;
    member->next_visit = now + VISIT_INTERVAL;
}

void visitor_ended(struct member *member, int status)
{
    enum visit_outcome outcome =
        WIFEXITED(status) ? (enum visit_outcome)WEXITSTATUS(status) : VISIT_IMPOSSIBLE;
    member->visitor = 0;
    member->visits_failed = outcome == VISIT_MADE ? 0 : member->visits_failed + 1;
    if (outcome != VISIT_MADE) {
        member->mailbox->visiting = false;
        member->next_visit =
            channel_clock() + (RETRY_INTERVAL << min_size(member->visits_failed, DOUBLINGS_MAX));
    }
    if (outcome != VISIT_MISSED)
        member->active_at = 0;
}

bool visitor_is_wanted(const struct member *member)
{
    return member->active_at != 0;
}

bool visitor_is_busy(const struct member *member)
{
    return member->mailbox->visiting;
}
