/*
 * --auto: a scope at the bottom of every thread's stack of scopes. It keeps its survivors, so it
 * may be renewed at any allocation. The program is never given its address. tap/boundary.h decides
 * where its requests begin; with no tap, only its quota renews it.
 */
#ifndef SCOPE_AUTO_H
#define SCOPE_AUTO_H

#include "scope/mode.h"

#define AUTO_QUOTA ((size_t)1 << 20)

extern HIDDEN struct auto_state {
    /*
     * The switch; life_switch_auto flips it. A thread enters its scope at its next malloc, or
     * tapped call. It leaves it at its next tapped call, or when the quota runs out.
     */
    atomic_bool is_on;

    /*
     * Names a watched scope that is about to begin, or to be renewed for its quota. NULL lets a
     * running one go on. The thread is busy.
     */
    const char *(*name)(bool is_running);
} auto_state;

static inline bool auto_is_on(void)
{
    return load_relaxed(&auto_state.is_on);
}

/* This thread's; NULL if it has none. */
static inline struct pool_scope *auto_scope(void)
{
    struct pool_scope *scope = mode.current;
    while (scope && scope->outer)
        scope = scope->outer;
    return scope && scope->kind == SCOPE_AUTO ? scope : NULL;
}

/* Gives the thread its scope if it should have one, and returns that. */
struct pool_scope *auto_enter(void);

/* Ends it now. That is not safe under a fast path that a signal has interrupted. */
void auto_leave(void);

/* For an allocation that finds the scope due. Returns the current scope, which may be NULL. */
struct pool_scope *auto_renew(struct pool_scope *);

/* Ends what a watched scope was doing, and goes on under this name with no request counted. */
void auto_restart(struct pool_scope *, const char *name);

/* Ends a request of a scope that is not watched, and counts more. For any context. */
void auto_next(struct pool_scope *, size_t requests);

#endif
