#include "scan/turn.h"

#include <signal.h>

#include "scan/filter.h"
#include "scan/kernel.h"
#include "sys/vectors.h"

/* Messages go to the program's log callback, on this stack. */
#define STACK_SIZE (256 * KIB)

static struct lock lock;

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

bool turn_take(void (*work)(void))
{
    static const uint64_t all = UINT64_MAX;
    uint64_t before;
    if (load_relaxed(&lock.state) != LOCK_FREE || filter_was_added())
        return false;
    KERNEL(rt_sigprocmask, SIG_SETMASK, &all, &before, KERNEL_SIGSET_SIZE);
    uint32_t expected = LOCK_FREE;
    bool taken = atomic_compare_exchange_strong(&lock.state, &expected, LOCK_HELD);
    bool works = taken && !filter_was_added() && scratch_grow(&stack, STACK_SIZE);
    if (works) {
        current = work;
        machine_call_on_stack(on_our_stack, NULL, (char *)stack.memory + stack.size);
    }
    if (taken)
        lock_drop(&lock);
    KERNEL(rt_sigprocmask, SIG_SETMASK, &before, NULL, KERNEL_SIGSET_SIZE);
    return works;
}

void turn_wait(void)
{
    lock_take(&lock);
    lock_drop(&lock);
}

void turn_locks(lock_action *action)
{
    action(&lock);
}

uintptr_t turn_stack(void)
{
    return own_stack;
}

struct range turn_vectors(void)
{
    return (struct range){frame, (uintptr_t)stack.memory + stack.size};
}
