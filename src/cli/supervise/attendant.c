#include "cli/supervise/attendant.h"

#include <linux/futex.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "common/stop/stopper.h"
#include "common/sys/clock.h"

#define RESTART_INTERVAL SECOND

/* The rest of this file, but for the last two functions, runs in the attendant. */
static const struct member *attended;
static struct stopper stopper;
static bool stopped;
static volatile sig_atomic_t dismissed;

/* Not realloc, since the helper calls this, and is no thread that libc knows. */
static bool grow_table(struct tracer *tracer, size_t count)
{
    size_t capacity = 2 * count;
    size_t size = capacity * sizeof *tracer->tasks;
    long table =
        tracer->tasks
            ? KERNEL(mremap, tracer->tasks, tracer->capacity * sizeof *tracer->tasks, size,
                     MREMAP_MAYMOVE)
            : KERNEL(mmap, NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    if (table < 0)
        return false;
    tracer->tasks = (struct tracee *)table;
    tracer->capacity = capacity;
    return true;
}

static int be_helper(void *unused)
{
    (void)unused;
    stopper_serve(&stopper);
    return 0;
}

static long start_helper(void)
{
    static _Alignas(64) char stack[64 * KIB];
    int helper = clone(be_helper, stack + sizeof stack, CLONE_VM, NULL);
    return helper < 0 ? 0 : helper;
}

static enum stop_error prove(void)
{
    long error = member_prove(attended);
    return !error                                ? STOP_OK
           : error == -EACCES || error == -EPERM ? STOP_FORBIDDEN
                                                 : stop_error_of(error);
}

static void resume(void)
{
    if (stopped)
        stopper_resume(&stopper);
    stopped = false;
}

/* A thread may have ended as we reached for it, and another process have got its id. */
static bool all_are_its_own(void)
{
    const struct tracer *tracer = &stopper.tracer;
    for (const struct tracee *task = tracer->tasks; task < tracer->tasks + tracer->count; task++)
        if (task->state >= TASK_STOPPED && KERNEL(tgkill, attended->pid, task->id, 0) == -ESRCH)
            return false;
    return true;
}

/* The first proof keeps us from stopping a stranger, and the second from giving its registers away.
 */
static enum stop_error stop(struct mailbox *mailbox)
{
    resume();
    enum stop_error error = prove();
    if (error)
        return error;
    stopper.tracer.spared = mailbox->spared;
    stopper.tracer.filter_mode = mailbox->filter_mode;
    stopper.tracer.filters = mailbox->filters;
    stopped = true;
    error = stopper_stop(&stopper);
    enum stop_error refusal = all_are_its_own() ? prove() : STOP_TIMED_OUT;
    if (refusal) {
        resume();
        return refusal;
    }
    mailbox->count = (uint32_t)stopper.tracer.count;
    return error;
}

static enum stop_error exchange_tasks(struct mailbox *mailbox, bool giving)
{
    size_t from = mailbox->from;
    if (!stopped || !stopper_is_stopped(&stopper))
        return STOP_TIMED_OUT;
    for (size_t i = 0; i < CHANNEL_TASKS && from + i < stopper.tracer.count; i++) {
        struct tracee *task = &stopper.tracer.tasks[from + i];
        if (giving)
            mailbox->tasks[i] = *task;
        else if (task->state == TASK_STOPPED)
            task->file = mailbox->tasks[i].file;
    }
    return STOP_OK;
}

static enum stop_error obey(struct mailbox *mailbox, enum mailbox_order order)
{
    switch (order) {
    case ORDER_STOP:
        return MACHINE_STOPS_THREADS ? stop(mailbox) : STOP_FORBIDDEN;
    case ORDER_LIST:
    case ORDER_FILES:
        return exchange_tasks(mailbox, order == ORDER_LIST);
    case ORDER_CHECK:
        return stopped && stopper_has_held(&stopper) ? STOP_OK : STOP_TIMED_OUT;
    case ORDER_GREET:
        resume();
        return prove();
    default:
        resume();
        return STOP_OK;
    }
}

static void on_dismissal(int signal)
{
    (void)signal;
    dismissed = true;
}

static bool may_end(pid_t supervisor)
{
    if (dismissed)
        return true;
    /* While its threads are stopped, the member is reading memory that they would change. */
    return getppid() != supervisor &&
           (!stopped || !stopper_is_stopped(&stopper) || member_prove(attended) != 0);
}

static _Noreturn void attend(const struct member *member, pid_t supervisor)
{
    struct mailbox *mailbox = member->mailbox;
    attended = member;
    stopper = (struct stopper){
        .start = start_helper,
        .tracer = {.process = member->pid, .checks_filters = true, .grow = grow_table}};
    sigset_t dismissal;
    sigemptyset(&dismissal);
    sigaddset(&dismissal, SIGUSR1);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_dismissal}, NULL);
    sigprocmask(SIG_UNBLOCK, &dismissal, NULL);

    for (uint32_t served = mailbox->answered; !may_end(supervisor);) {
        uint32_t number = mailbox->asked;
        if (number == served) {
            struct timespec span = clock_span(SECOND);
            KERNEL(futex, &mailbox->asked, FUTEX_WAIT, number, &span);
            continue;
        }
        mailbox->result = obey(mailbox, mailbox->order);
        mailbox->answered = served = number;
        KERNEL(futex, &mailbox->answered, FUTEX_WAKE, 1);
    }
    resume();
    stopper.tracer.follows_waits = false; /* the helper stays only to finish transfers */
    _exit(EXIT_SUCCESS);
}

void attendant_summon(struct member *member)
{
    if (member->attendant || member->mailbox->asked == member->mailbox->answered ||
        channel_clock() < member->next_attendant)
        return;
    pid_t supervisor = getpid();
    pid_t child = members_fork("poolscope-stop");
    if (child == 0)
        attend(member, supervisor);
    member->attendant = child > 0 ? child : 0;
    member->next_attendant = channel_clock() + RESTART_INTERVAL;
}

void attendant_dismiss(struct member *member)
{
    if (member->attendant)
        kill(member->attendant, SIGUSR1);
}
