#include "scan/runner.h"

#include <linux/futex.h>
#include <signal.h>
#include <sys/mman.h>

#include "common/sys/clock.h"
#include "scan/seccomp.h"
#include "sys/stack.h"
#include "sys/vectors.h"

/* Messages go to the program's log callback, on such a stack. */
#define STACK_SIZE (256 * KIB)

enum {
    SUSPEND_NAPS = 1000
};

static struct lock lock;
static _Atomic unsigned suspensions;

/* Under the lock. */
static struct scratch stack;
static uintptr_t own_stack, frame;
static void (*current)(void);

static void with_vectors_saved(void *unused)
{
    (void)unused;
    int saved = errno;
    frame = (uintptr_t)__builtin_frame_address(0);
    current();
    errno = saved;
}

static void on_our_stack(void *unused, uintptr_t left)
{
    own_stack = left;
    call_saving_vectors(with_vectors_saved, unused);
}

static uint64_t ignored_signals(void)
{
    uint64_t ignored = 0;
    for (int signal = 1; signal <= KERNEL_SIGSET_SIZE * 8; signal++) {
        struct kernel_action action = kernel_action_of(signal);
        if (action.handler == SIG_IGN ||
            (action.handler == SIG_DFL && KERNEL_SIGNALS_IGNORED & KERNEL_SIGNAL_BIT(signal)))
            ignored |= KERNEL_SIGNAL_BIT(signal);
    }
    return ignored;
}

/* Linux queues an ignored signal if its target blocks it, and interrupts another thread for it. */
static uint64_t block_signals(void)
{
    uint64_t blocked = __libc_single_threaded ? UINT64_MAX : ~ignored_signals();
    uint64_t before = 0;
    KERNEL(rt_sigprocmask, SIG_BLOCK, &blocked, &before, KERNEL_SIGSET_SIZE);
    return before;
}

static void restore_signals(uint64_t before)
{
    KERNEL(rt_sigprocmask, SIG_SETMASK, &before, NULL, KERNEL_SIGSET_SIZE);
}

static bool take(void (*work)(void), bool suspending)
{
    if (load_relaxed(&lock.state) != LOCK_FREE || seccomp_may_be_added())
        return false;
    uint64_t before = block_signals();
    uint32_t expected = LOCK_FREE;
    bool taken = atomic_compare_exchange_strong(&lock.state, &expected, LOCK_HELD);
    bool works = taken && (suspending || !suspensions) && !seccomp_may_be_added() &&
                 scratch_grow(&stack, STACK_SIZE);
    if (works) {
        current = work;
        call_on_stack(on_our_stack, NULL, (char *)stack.memory + stack.size);
    }
    if (taken)
        lock_drop(&lock);
    restore_signals(before);
    return works;
}

bool runner_run(void (*work)(void))
{
    return take(work, false);
}

/* The wait is bounded: a signal handler may have interrupted a fork, which holds the lock. */
void runner_suspend(void (*last)(void))
{
    suspensions++;
    for (int naps = 0; naps < SUSPEND_NAPS && !take(last, true) && !seccomp_was_added(); naps++)
        runner_nap(MILLISECOND);
}

void runner_resume(void)
{
    unsigned count = suspensions;
    while (count && !atomic_compare_exchange_weak(&suspensions, &count, count - 1))
        continue;
}

void runner_after_fork(void)
{
    suspensions = 0;
    seccomp_after_fork();
}

static void aside_on_stack(void *work, uintptr_t left)
{
    (void)left;
    call_saving_vectors((void (*)(void *))work, NULL);
}

void runner_call_aside(void (*work)(void *))
{
    long memory = seccomp_may_be_added() ? -EPERM
                                         : KERNEL(mmap, 0, STACK_SIZE, PROT_READ | PROT_WRITE,
                                                  MAP_PRIVATE | MAP_ANONYMOUS, -1);
    if (memory < 0) {
        call_saving_vectors(work, NULL);
        return;
    }
    uint64_t before = block_signals();
    call_on_stack(aside_on_stack, (void *)work, (char *)memory + STACK_SIZE);
    restore_signals(before);
    KERNEL(munmap, memory, STACK_SIZE);
}

bool runner_nap(uint64_t nanoseconds)
{
    if (load_relaxed(&lock.state) == LOCK_FREE)
        return false;
    /* Not on the lock's word, where it could take a wake-up that is meant for another. */
    uint32_t never = 0;
    struct timespec span = clock_span(nanoseconds);
    uint64_t before = block_signals();
    KERNEL(futex, &never, FUTEX_WAIT_PRIVATE, never, &span);
    restore_signals(before);
    return true;
}

void runner_wait(void)
{
    lock_take(&lock);
    lock_drop(&lock);
}

void runner_locks(lock_action *action)
{
    action(&lock);
}

uintptr_t runner_stack(void)
{
    return own_stack;
}

struct range runner_vectors(void)
{
    return (struct range){frame, (uintptr_t)stack.memory + stack.size};
}
