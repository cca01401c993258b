#include "cli/attach/loan.h"

#include <signal.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include "cli/attach/machine.h"
#include "cli/attach/stub.h"
#include "common/sys/clock.h"
#include "common/sys/proc.h"

#define PATIENCE (10 * SECOND)

enum {
    PAGE_BYTES = 4096,
    STUB_MAX = 1024
};

/* A module's code ends within a page, and the rest of that page is executable and unused. */
static uintptr_t place_stub_in(const struct remote *remote, const struct remote_module *in)
{
    static const char unused[STUB_MAX];
    struct slice stub = machine_stub();
    for (const ElfW(Phdr) *one = in->segments; one < in->segments + in->segment_count; one++) {
        uintptr_t end = in->bias + one->p_vaddr + one->p_memsz;
        uintptr_t place = align_up(end, PAGE_BYTES) - stub.length;
        char found[STUB_MAX];
        if (one->p_type == PT_LOAD && one->p_flags & PF_X && place >= end &&
            remote_read(remote, place, found, stub.length) &&
            (memcmp(found, stub.start, stub.length) == 0 ||
             (memcmp(found, unused, stub.length) == 0 &&
              remote_write_code(remote, place, stub.start, stub.length))))
            return place;
    }
    return 0;
}

/* Only in modules that are never unloaded. */
static uintptr_t place_stub(const struct remote *remote)
{
    const struct remote_module *hosts[] = {remote_module_named(remote, "libc.so"),
                                           remote_module_named(remote, "ld-linux"),
                                           remote->modules.items[0]};
    uintptr_t place = 0;
    for (size_t i = 0; i < LENGTH(hosts) && !place; i++)
        place = hosts[i] ? place_stub_in(remote, hosts[i]) : 0;
    return place;
}

static struct tracee *task_of(const struct loan *loan)
{
    return tracer_find(loan->tracer, loan->thread);
}

void loan_resume_others(struct tracer *tracer)
{
    tracer_examine_files(tracer);
    tracer_resume(tracer);
    tracer_tend(tracer);
}

/*
 * Lets it go on, and waits for its next stop. If it sleeps for long, it may be waiting for a thread
 * that it has asked to have held. If it only lacks a processor, it still needs them held.
 */
static bool run_until_stop(struct loan *loan, int request, int signal, uint64_t deadline)
{
    task_of(loan)->status = 0;
    KERNEL(ptrace, request, loan->thread, 0, signal);
    for (;;) {
        tracer_tend(loan->tracer);
        const struct tracee *task = task_of(loan);
        if (task && task->status)
            return true;
        loan->over = !task || clock_now() > deadline;
        if (loan->over)
            return false;
        if (!tracee_nap(100 * MILLISECOND) && proc_sleep_stamp(loan->remote->pid, loan->thread))
            loan_resume_others(loan->tracer);
    }
}

/* Runs it until the stub says `what`, and gives the address that goes with that. */
static bool run_until(struct loan *loan, uint64_t what, uintptr_t *address)
{
    uint64_t deadline = clock_now() + PATIENCE;
    for (int signal = 0; run_until_stop(loan, PTRACE_SYSCALL, signal, deadline);) {
        struct __ptrace_syscall_info call = {0};
        signal = tracee_signal(task_of(loan)->status);
        KERNEL(ptrace, PTRACE_GET_SYSCALL_INFO, loan->thread, sizeof call, &call);
        if (call.op != PTRACE_SYSCALL_INFO_ENTRY || call.entry.nr != SYS_rt_sigprocmask ||
            call.entry.args[1] || call.entry.args[2])
            continue;
        *address = call.entry.args[5];
        if (call.entry.args[4] == what || call.entry.args[4] == STUB_DONE)
            return call.entry.args[4] == what;
        if (call.entry.args[4] == ATTACH_QUESTION)
            loan->answer(loan, *address);
    }
    return false;
}

const char *loan_begin(struct loan *loan)
{
    static const uint64_t blocked = STUB_BLOCKED;
    struct tracee *task = task_of(loan);
    struct registers entering;
    uintptr_t errno_location =
        remote_symbol(remote_module_named(loan->remote, "libc.so"), "__errno_location");
    uintptr_t stub = place_stub(loan->remote);
    loan->over = true;
    if (!stub)
        return "the system does not let a debugger change its code; start it with `poolscope run`";
    if (KERNEL(ptrace, PTRACE_GETSIGMASK, task->id, KERNEL_SIGSET_SIZE, &loan->signal_mask) != 0 ||
        !machine_prepare_stub(loan->remote, task, loan->signal_mask, stub, errno_location,
                              &entering))
        return "a thread's stack has no room to borrow it; try again";
    loan->over = false;
    loan->registers = task->registers;
    task->state = TASK_LENT;
    tracee_set(task, &entering);
    KERNEL(ptrace, PTRACE_SETSIGMASK, task->id, KERNEL_SIGSET_SIZE, &blocked);
    if (!run_until(loan, STUB_READY, &loan->call)) {
        loan->call = 0;
        return "it can map no more memory";
    }
    loan->room = loan->call + STUB_ROOM;
    return NULL;
}

uintptr_t loan_put(const struct loan *loan, size_t offset, const void *data, size_t size)
{
    remote_write(loan->remote, loan->room + offset, data, size);
    return loan->room + offset;
}

static bool make_call(struct loan *loan, struct stub_call call, uintptr_t *result)
{
    /* One write, so a kill cannot leave half a call. */
    return !loan->over &&
           remote_write(loan->remote, loan->call, &call, offsetof(struct stub_call, result)) &&
           run_until(loan, STUB_READY, &loan->call) &&
           remote_read(loan->remote, loan->call + offsetof(struct stub_call, result), result,
                       sizeof *result);
}

bool loan_call(struct loan *loan, uintptr_t function, uintptr_t first, uintptr_t second,
               uintptr_t *result)
{
    return make_call(loan, (struct stub_call){function, {first, second}, .opens = 0}, result);
}

bool loan_open(struct loan *loan, uintptr_t function, uintptr_t first, uintptr_t second,
               int *result)
{
    uintptr_t word = UINTPTR_MAX;
    bool made = make_call(loan, (struct stub_call){function, {first, second}, .opens = 1}, &word);
    *result = (int)word;
    return made;
}

void loan_end(struct loan *loan)
{
    uintptr_t unused;
    if (loan->over || (loan->call && !run_until(loan, STUB_DONE, &unused)))
        return;
    /* From this kind of stop, the kernel itself resumes the thread's own system call. */
    KERNEL(ptrace, PTRACE_INTERRUPT, loan->thread);
    if (!run_until_stop(loan, PTRACE_CONT, 0, clock_now() + PATIENCE))
        return;
    struct tracee *task = task_of(loan);
    KERNEL(ptrace, PTRACE_SETSIGMASK, task->id, KERNEL_SIGSET_SIZE, &loan->signal_mask);
    tracee_set(task, &task->registers);
    task->state = TASK_STOPPED;
}
