#include "common/stop/tracee.h"

#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/wait.h>

#include "common/stop/transfer.h"
#include "common/sys/clock.h"

/* By id, since waiting for any walks the list of them all. */
bool tracee_has_news(struct tracee *task, int *status)
{
    *status = 0;
    long result = KERNEL(wait4, task->id, status, __WALL | WNOHANG);
    if (result && !WIFSTOPPED(*status))
        task->state = TASK_GONE;
    return result != 0;
}

bool tracee_nap(uint64_t nanoseconds)
{
    static const uint64_t child_signal = KERNEL_SIGNAL_BIT(SIGCHLD);
    struct timespec span = clock_span(nanoseconds);
    return KERNEL(rt_sigtimedwait, &child_signal, NULL, &span, KERNEL_SIGSET_SIZE) > 0;
}

int tracee_signal(int status)
{
    bool is_event = status >> 16 || WSTOPSIG(status) & 0x80;
    return is_event ? 0 : WSTOPSIG(status);
}

/* How many bytes it stored. */
static size_t get_set(const struct tracee *task, int set, void *place, size_t size)
{
    struct iovec vector = {place, size};
    return KERNEL(ptrace, PTRACE_GETREGSET, task->id, set, &vector) == 0 ? vector.iov_len : 0;
}

bool tracee_get(const struct tracee *task, struct registers *registers)
{
    return get_set(task, NT_PRSTATUS, registers, sizeof *registers) != 0;
}

void tracee_set(const struct tracee *task, const struct registers *registers)
{
    struct iovec vector = {(void *)registers, sizeof *registers};
    KERNEL(ptrace, PTRACE_SETREGSET, task->id, NT_PRSTATUS, &vector);
}

bool tracee_stopped(struct tracee *task, int status)
{
    static const int sets[] = {MACHINE_REGISTER_SETS};
    task->state = TASK_STOPPED;
    task->status = status;
    size_t used = 0;
    for (size_t i = 0; i < LENGTH(sets) && !used; i++)
        used = get_set(task, sets[i], task->other_registers, sizeof task->other_registers);
    bool known = tracee_get(task, &task->registers);
    if (!known || !registers_call(&task->registers, &task->call))
        task->call.number = -1;
    task->descriptor = transfer_descriptor(&task->call);
    return known && used;
}

uintptr_t tracee_peek(const struct tracee *task, uintptr_t address)
{
    uintptr_t word = 0;
    KERNEL(ptrace, PTRACE_PEEKDATA, task->id, address, &word);
    return word;
}

void tracee_let_go(struct tracee *task, int signal)
{
    KERNEL(ptrace, PTRACE_DETACH, task->id, 0, signal);
    task->state = TASK_GONE;
}
