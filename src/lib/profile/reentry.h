/*
 * A signal handler may interrupt the recorder and call exit or fork.
 *
 * exit goes on to run the program's destructors, which free memory on top of the interrupted code.
 * The recorder ignores such calls, since it may hold any of its locks.
 *
 * A child of fork may return into the interrupted code, so the recorder cannot be reset under it.
 * That code finishes on a private copy of the parent's file, and the next event resets it.
 */
#ifndef PROFILE_REENTRY_H
#define PROFILE_REENTRY_H

#include "common/compiler.h"

extern HIDDEN THREAD_LOCAL bool reentry_inside;

/* In such a child, until the reset: the recorder's state is still the parent's. */
extern HIDDEN atomic_bool reentry_stale;

/* `reset` makes the recorder a child's own. */
void reentry_defer(void (*reset)(void));
void reentry_settle(void);

/* False if this thread is in the recorder already. Otherwise reentry_leave must follow. */
ALWAYS_INLINE bool reentry_resume(void)
{
    if (unlikely(reentry_inside))
        return false;
    reentry_inside = true;
    atomic_signal_fence(memory_order_seq_cst);
    return true;
}

/* The same at the start of an event, where the caller holds nothing of the recorder's. */
ALWAYS_INLINE bool reentry_enter(void)
{
    if (!reentry_resume())
        return false;
    if (unlikely(load_relaxed(&reentry_stale)))
        reentry_settle();
    return true;
}

ALWAYS_INLINE void reentry_leave(void)
{
    atomic_signal_fence(memory_order_seq_cst);
    reentry_inside = false;
}

#endif
