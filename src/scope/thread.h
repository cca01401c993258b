/* Each thread's own state. Only that thread, and the signal handlers that it runs, touch it. */
#ifndef SCOPE_THREAD_H
#define SCOPE_THREAD_H

#include "pool/cache.h"
#include "profile/sampler.h"
#include "scope/cell.h"
#include "site/pinned.h"

struct pool_scope;

/* What the C++ runtime is throwing and handling: the Itanium ABI's __cxa_eh_globals. */
struct exceptions {
    const void *handled;
    unsigned in_flight;
};

/* All zero is a thread that has had no scope. Static TLS comes out of every stack: keep it small.
 */
extern HIDDEN THREAD_LOCAL struct thread {
    struct pool_scope *active;    /* what the fast paths see: `current`, or NULL to shut them */
    struct pool_scope *releasing; /* `active`, if it was begun under release and is serving */
    struct pool_scope *profiled;  /* `current`, if it has a request and is not being checked */
    struct pool_scope *current;   /* the top of the stack of entered scopes */
    struct pool_scope *parked;    /* an --around scope that is open, and waits for the next call */
    bool lost_a_call; /* a hooked call may be running with no scope, so inner ones cannot release */
    unsigned busy;    /* inside our own slow paths: hooks and malloc step aside */
    bool counting;    /* the same, inside the profiler's fast paths */
    unsigned paused;
    bool ready; /* thread_prepare has run, and the thread is not exiting */
    unsigned exit_rounds;
    unsigned scopes_ended;
    unsigned site_misses;
    const struct exceptions *exceptions;
    struct sampler sampler;
    struct cell_spares spares;
    struct pinned pinned;
    struct cache cache;
} thread;

/* The fences hold the flag in place for a signal handler that calls a hooked function. */
static inline void thread_set_busy(void)
{
    thread.busy++;
    atomic_signal_fence(memory_order_seq_cst);
}

static inline void thread_clear_busy(void)
{
    atomic_signal_fence(memory_order_seq_cst);
    thread.busy--;
}

/* Once for the process. */
void thread_start(void);

/* Starts the process if need be, gives the thread its caches, and arranges for its exit. */
COLD void thread_prepare(void);

static inline void thread_ensure(void)
{
    if (unlikely(!thread.ready))
        thread_prepare();
}

#endif
