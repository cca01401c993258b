/* A thread's mode: which path its malloc takes. Every change of it is in this file. */
#ifndef SCOPE_MODE_H
#define SCOPE_MODE_H

#include "scope/scope.h"

enum path {
    PATH_HEAP,    /* no scope is current, or malloc is not ours */
    PATH_SLOW,    /* paused, due for renewal, or watched with no meter */
    PATH_METERED, /* one of those below, and count it: see meter.h */
    PATH_KEEP,    /* bump and tag the chunk; or lasting memory, if the site has learnt */
    PATH_LONG,    /* in place of KEEP or RELEASE, the pool's bins */
    PATH_COLLECT, /* as KEEP or LONG, and tag slots too; also for a scope that `lasts` */
    PATH_RELEASE, /* bump. malloc makes one comparison with this, which has three outcomes */
    PATH_BARE     /* a bare slot. All the others first ask whether the site may be pooled */
};

ALWAYS_INLINE bool path_is_fast(enum path path)
{
    return path >= PATH_KEEP;
}

/* Only the thread, and the signal handlers that it runs, touch it. All zero is outside any scope.
 */
extern HIDDEN THREAD_LOCAL struct mode {
    enum path path;             /* follows from `current` and `paused` */
    unsigned busy;              /* inside our own code: hooks and malloc's slow path step aside */
    struct pool_scope *current; /* the top of the stack of entered scopes */
    struct pool *unwatched;     /* its pool, if nobody needs to hear of frees there */
    struct bins *bins;          /* that pool's, if it is long */
    unsigned paused;
} mode;

/* The fences hold the flag in place for a signal handler that calls a hooked function. */
ALWAYS_INLINE void mode_set_busy(void)
{
    mode.busy++;
    atomic_signal_fence(memory_order_seq_cst);
}

ALWAYS_INLINE void mode_clear_busy(void)
{
    atomic_signal_fence(memory_order_seq_cst);
    mode.busy--;
}

/* Runs the program's code from inside ours. */
static inline void mode_call_program(void (*function)(void *), void *data)
{
    unsigned busy = mode.busy;
    mode.busy = 0;
    function(data);
    mode.busy = busy;
}

/* The rest need the thread to be busy. */

/* After a change to the current scope. */
ALWAYS_INLINE void mode_refresh(void)
{
    struct pool_scope *scope = unlikely(process.foreign_malloc) ? NULL : mode.current;
    mode.unwatched = NULL;
    mode.bins = NULL;
    if (!scope) {
        mode.path = PATH_HEAP;
        return;
    }
    enum path path = scope->pool.disposable ? PATH_RELEASE : PATH_KEEP;
    if (unlikely(scope->watched)) {
        path = scope->meter ? PATH_METERED : PATH_SLOW;
    } else if (unlikely(scope->lasts)) {
        path = !scope->bare ? PATH_COLLECT : thread.cache.bare_bins ? PATH_BARE : PATH_SLOW;
    } else {
        mode.unwatched = &scope->pool;
        if (unlikely(scope->pool.is_long)) {
            mode.bins = scope->pool.bins;
            path = PATH_LONG;
        }
        path = scope->collects ? PATH_COLLECT : path;
    }
    mode.path = unlikely(mode.paused || scope->due) ? PATH_SLOW : path;
}

/* The scope's `entered_on` must already be this thread. */
ALWAYS_INLINE void mode_push(struct pool_scope *scope)
{
    scope->outer = mode.current;
    mode.current = scope;
    mode_refresh();
}

/* Takes it out of this thread's stack, wherever it is. */
ALWAYS_INLINE void mode_remove(struct pool_scope *scope)
{
    struct pool_scope **link = &mode.current;
    while (*link != scope)
        link = &(*link)->outer;
    *link = scope->outer;
    mode_refresh();
    /* Release: the thread that enters it next must see all that was done to it here. */
    atomic_store_explicit(&scope->entered_on, NULL, memory_order_release);
}

/*
 * For detaching, on any thread that is stopped and not busy: it does no more than a hook in a
 * signal handler may. The thread's next allocation ends its scopes of --auto and --each, unless
 * those options have come back.
 */
static inline void mode_let_go(struct mode *of_thread)
{
    for (struct pool_scope *scope = of_thread->current; scope; scope = scope->outer) {
        if (scope->kind == SCOPE_API || scope->state != SCOPE_OPEN)
            continue;
        scope->keep = true;
        if (scope->kind == SCOPE_AROUND)
            continue;
        scope->next_name = NULL;
        scope->due = true;
        if (scope == of_thread->current)
            of_thread->path = PATH_SLOW;
    }
}

static inline void mode_pause(int change)
{
    mode.paused += (unsigned)change;
    mode_refresh();
}

#endif
