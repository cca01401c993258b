/* What each thread keeps for its scopes. Only that thread, and the signal handlers that it runs,
 * touch it. */
#ifndef SCOPE_THREAD_H
#define SCOPE_THREAD_H

#include "pool/arena/cache.h"
#include "pool/arena/cell.h"
#include "site/pinned.h"

/* What the C++ runtime is throwing and handling: the Itanium ABI's __cxa_eh_globals. */
struct exceptions {
    const void *handled;
    unsigned in_flight;
};

/* All zero is a thread that has had no scope. Static TLS comes out of every stack: keep it small.
 */
extern HIDDEN THREAD_LOCAL struct thread {
    bool lost_a_call; /* a hooked call may be running with no scope, so inner ones cannot release */
    bool ready;       /* thread_prepare has run, and the thread is not exiting */
    unsigned exit_rounds;
    unsigned scopes_ended;
    const struct exceptions *exceptions;
    struct cell_spares spares;
    struct pinned pinned;
    struct cache cache;
} thread;

/* Once for the process. */
void thread_start(void);

/* Called as a thread exits, once its entered scopes have ended. For start-up. */
extern HIDDEN void (*thread_at_exit)(void);

/* Starts the process if need be, gives the thread its caches, and arranges for its exit. */
COLD void thread_prepare(void);

static inline void thread_ensure(void)
{
    if (unlikely(!thread.ready))
        thread_prepare();
}

#endif
