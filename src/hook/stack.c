/* Built without vector registers: see call.c. */
#include "hook/stack.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "hook/trampoline.h"
#include "scope/mode.h"
#include "unwind/unwind.h"

enum {
    LIFTED_MAX = 8
};

static THREAD_LOCAL struct {
    bool measured;
    uintptr_t low, high;
} own;

static void measure(void *unused)
{
    (void)unused;
    int saved = errno;
    pthread_attr_t attributes;
    void *low;
    size_t size;
    own.measured = true;
    if (pthread_getattr_np(pthread_self(), &attributes) == 0) {
        if (pthread_attr_getstack(&attributes, &low, &size) == 0) {
            own.low = (uintptr_t)low;
            own.high = (uintptr_t)low + size;
        }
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
    int saved = errno;
    stack_t now;
    bool outside = syscall(SYS_sigaltstack, NULL, &now) == 0 && now.ss_flags & SS_ONSTACK &&
                   address - (uintptr_t)now.ss_sp >= now.ss_size;
    errno = saved;
    return outside;
}

/* A trampoline would put libunwind on its slow path, so it is shown the real callers. */
static int unwind_past_trampolines(unwind_function *unwind, void **frames, int most,
                                   uintptr_t caller)
{
    /* libc may be allocating inside pthread_getattr_np itself. */
    if (!own.measured && (!caller || site_route(caller) == ROUTE_SYSTEM))
        return unwind(frames, most);
    struct {
        uintptr_t *slot;
        uintptr_t trampoline;
    } lifted[LIFTED_MAX];
    size_t count = 0;
    for (const struct pool_scope *scope = mode.current; scope && count < LIFTED_MAX;
         scope = scope->outer) {
        uintptr_t *slot = scope->return_slot;
        if (scope->kind == SCOPE_AROUND && (void *)slot > (void *)lifted &&
            stack_is_own(lifted, slot) && is_trampoline(*slot) &&
            trampoline_slot(*slot)->address == scope->return_address) {
            lifted[count].slot = slot;
            lifted[count++].trampoline = *slot;
            *slot = scope->return_address;
        }
    }
    int depth = unwind(frames, most);
    while (count-- > 0)
        *lifted[count].slot = lifted[count].trampoline;
    return depth;
}

void stack_start(void)
{
    /* The first thread's takes reading a file, which a sandbox may forbid later. */
    measure(NULL);
    if (watch.closely)
        unwind_through(unwind_past_trampolines);
}
