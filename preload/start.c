/* The library's start and end, and its place among the fork handlers. */
#include <errno.h>

#include "guard.h"
#include "hook/hooks.h"
#include "next.h"
#include "scope/process.h"

typedef void fork_handler(void);

/* What pthread_atfork calls. Libraries that start before us would otherwise register first. */
EXPORT int register_atfork(fork_handler *, fork_handler *, fork_handler *,
                           void *module) __asm__("__register_atfork");

static void register_ours_first(void)
{
    static atomic_bool done;
    if (!atomic_exchange(&done, true))
        NEXT_NAMED(register_atfork, "__register_atfork")
    (process_before_fork, process_after_fork_in_parent, process_after_fork_in_child, NULL);
}

int register_atfork(fork_handler *before, fork_handler *in_parent, fork_handler *in_child,
                    void *owner)
{
    register_ours_first();
    return NEXT_NAMED(register_atfork, "__register_atfork")(before, in_parent, in_child, owner);
}

__attribute__((constructor)) static void start(void)
{
    int saved = errno;
    register_ours_first();
    process_start();
    if (!process.rival) {
        guards_install();
        hooks_start();
    }
    errno = saved;
}

__attribute__((destructor)) static void finish(void)
{
    hooks_finish();
    process_exit();
}
