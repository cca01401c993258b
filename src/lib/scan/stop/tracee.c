#include "scan/stop/tracee.h"

#include <sys/uio.h>
#include <sys/wait.h>

#include "common/sys/clock.h"

struct tracee *tracee_find(long id)
{
    for (size_t i = 0; i < threads.count; i++)
        if (threads.tasks[i].id == id && threads.tasks[i].state != TASK_GONE)
            return &threads.tasks[i];
    return NULL;
}

size_t tracee_count(enum task_state state)
{
    size_t count = 0;
    for (size_t i = 0; i < threads.count; i++)
        count += threads.tasks[i].state == state;
    return count;
}

struct tracee *tracee_next(int *status)
{
    *status = 0;
    for (long id; (id = KERNEL(wait4, -1, status, __WALL | WNOHANG)) > 0;) {
        struct tracee *task = tracee_find(id);
        if (task && !WIFSTOPPED(*status))
            task->state = TASK_GONE;
        if (task)
            return task;
    }
    return NULL;
}

bool tracee_nap(uint64_t nanoseconds)
{
    static const uint64_t child_signal = UINT64_C(1) << (SIGCHLD - 1);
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
    task->signal = tracee_signal(status);
    size_t used = 0;
    for (size_t i = 0; i < LENGTH(sets); i++)
        used += get_set(task, sets[i], task->other_registers + used,
                        sizeof task->other_registers - used);
    return tracee_get(task, &task->registers) && used > 0;
}
