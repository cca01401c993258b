/* The library's start and end, and its place among the fork handlers. */
#include <errno.h>

#include "hook/hooks.h"
#include "life/life.h"
#include "module/module.h"
#include "parts.h"
#include "scope/process.h"
#include "suggest/suggest.h"

/* What pthread_atfork calls. Libraries that start before us would otherwise register first. */
EXPORT int register_atfork(fork_handler *, fork_handler *, fork_handler *,
                           void *module) __asm__("__register_atfork");

atomic_bool start_is_over;

static __typeof__(&register_atfork) next_register_atfork;

/* The first call is from a constructor, ours at the latest, so it has no other to race with. */
static void register_ours_first(void)
{
    if (next_register_atfork)
        return;
    next_register_atfork = module_find("__register_atfork", MODULE_NEXT).address;
    next_register_atfork(life_before_fork, life_after_fork_in_parent, life_after_fork_in_child,
                         NULL);
}

int register_atfork(fork_handler *before, fork_handler *in_parent, fork_handler *in_child,
                    void *owner)
{
    register_ours_first();
    return next_register_atfork(before, in_parent, in_child, owner);
}

void start_register_fork_handlers(fork_handler *before, fork_handler *in_parent,
                                  fork_handler *in_child)
{
    next_register_atfork(before, in_parent, in_child, NULL);
}

__attribute__((constructor)) static void start(void)
{
    int saved = errno;
    register_ours_first();
    libc_results_start();
    new_start();
    pages_start();
    process_start();
    if (!process.foreign_malloc) {
        guard_start();
        hooks_start();
        suggest_start();
    }
    start_is_over = true;
    errno = saved;
}

__attribute__((destructor)) static void finish(void)
{
    hooks_finish();
    life_exit();
}
