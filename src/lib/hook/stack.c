/* Built without vector registers: see call.c. */
#include "hook/stack.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <sys/auxv.h>
#include <sys/resource.h>
#include <unistd.h>

#include "common/sys/kernel.h"
#include "sys/vectors.h"

/* The room that Linux leaves for the first stack. With no limit, libc's answer reaches the heap. */
#define STACK_TRUSTED ((size_t)128 << 20)

static THREAD_LOCAL struct {
    bool measured;
    uintptr_t low, high;
} own;

static void set_bounds(uintptr_t high, size_t size)
{
    own.low = high - min_size(size, STACK_TRUSTED);
    /* A thread's own variables lie at the top of its stack, and may hold a coroutine's. */
    own.high = (uintptr_t)&own - own.low < high - own.low ? (uintptr_t)&own : high;
}

static void measure(void *unused)
{
    (void)unused;
    int saved = errno;
    pthread_attr_t attributes;
    void *low;
    size_t size;
    own.measured = true;
    if (pthread_getattr_np(pthread_self(), &attributes) == 0) {
        if (pthread_attr_getstack(&attributes, &low, &size) == 0)
            set_bounds((uintptr_t)low + size, size);
        pthread_attr_destroy(&attributes);
    }
    errno = saved;
}

bool stack_is_own(const void *low, const void *high)
{
    if (unlikely(!own.measured))
        call_saving_vectors(measure, NULL);
    return (uintptr_t)low >= own.low && (uintptr_t)high < own.high;
}

bool stack_interrupted(uintptr_t address)
{
    stack_t now = {0};
    return KERNEL(sigaltstack, NULL, &now) == 0 && now.ss_flags & SS_ONSTACK &&
           address - (uintptr_t)now.ss_sp >= now.ss_size;
}

void stack_start(void)
{
    /* The first thread's takes reading a file, which a sandbox may forbid later, or already. */
    measure(NULL);
    struct rlimit limit;
    uintptr_t top = getauxval(AT_EXECFN);
    if (!own.high && top && getrlimit(RLIMIT_STACK, &limit) == 0)
        set_bounds(top, limit.rlim_cur);
}
