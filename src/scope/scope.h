/*
 * A scope's life, and each thread's stack of entered scopes.
 *
 * Hooks call these with the program's values still in the vector registers. So, as long as the
 * thread is ready, the process is not observed and there are no cleanups, nothing here may call a
 * libc function other than `syscall`.
 */
#ifndef SCOPE_SCOPE_H
#define SCOPE_SCOPE_H

#include "pool/pool.h"
#include "scope/process.h"
#include "site/site.h"
#include "scope/thread.h"

enum scope_state {
    SCOPE_ENDED,
    SCOPE_OPEN,
    SCOPE_CLEANING /* its cleanups are running */
};

enum scope_kind {
    SCOPE_API,
    SCOPE_AROUND,
    SCOPE_EACH
};

/* Lives in a cell. Its fields belong to the thread that is using the scope. */
struct pool_scope {
    struct pool pool;
    _Atomic uintptr_t *sites; /* what malloc's fast path consults */
    uint32_t depth_mask;
    uint8_t state, kind;
    bool keep;    /* may turn true later, where releasing has become unsafe */
    bool due;     /* an --each scope whose request is over: the next allocation renews it */
    bool exposed; /* the program has been given its address */
    size_t bypassed;

    _Atomic(struct thread *) entered_on; /* any thread reads it */
    struct pool_scope *outer;            /* in that thread's stack */
    struct exceptions exceptions;        /* as they were when it was entered */
    struct request *request;             /* when profiling; others read it under the pool's lock */

    const void *hook; /* that began it, and where that call's return address lies */
    uintptr_t *return_slot;
    uintptr_t return_address;
    const uintptr_t *deepest_call; /* the same slot of its deepest recursive call */

    const char *name;
    const char *next_name; /* what an --each scope is renewed as */
    bool name_cut;
    uint16_t name_room;        /* how much of `space` holds the name */
    _Alignas(16) char space[]; /* then the first explicit allocations */
};

#define SCOPE_SPACE (CELL_ROOM - sizeof(struct pool_scope))

/* A scope and its pool share an address, so NULL converts to NULL at no cost. */
static inline struct pool *scope_pool(struct pool_scope *scope)
{
    return (struct pool *)scope;
}

static inline struct pool_scope *scope_of_pool(struct pool *pool)
{
    return (struct pool_scope *)pool;
}

/* The policy for code that did not choose one. */
static inline bool scope_keeps_by_default(enum scope_kind kind)
{
    return process.options.policy ? process.options.policy == POOL_SCOPE_KEEP : kind != SCOPE_API;
}

/* A cell with the defaults, to adjust and pass to scope_start; NULL if there is no memory. */
struct pool_scope *scope_new(enum scope_kind, const char *name);
void scope_start(struct pool_scope *);

/* These three need the thread to be busy. */

/* Points the fast paths at the current scope, after a change to the stack or to a pause. */
static inline void scope_refresh(void)
{
    struct pool_scope *scope = thread.current;
    struct pool_scope *active = unlikely(process.observed || process.rival) ? NULL : scope;
    thread.active = active;
    thread.releasing = NULL;
    if (unlikely(process.profiling))
        thread.profiled = scope && scope->request && !process.options.check ? scope : NULL;
    if (!scope)
        return;
    if (unlikely(thread.paused || scope->due)) {
        scope->sites = sites_none;
    } else if (scope->pool.disposable) {
        scope->sites = sites_for_release;
        thread.releasing = active;
    } else {
        scope->sites = sites_for_keep;
    }
}

/* The scope's `entered_on` must already be this thread. */
ALWAYS_INLINE void scope_push(struct pool_scope *scope)
{
    scope->outer = thread.current;
    thread.current = scope;
    scope_refresh();
}

/* Takes it out of this thread's stack, wherever it is. */
ALWAYS_INLINE void scope_remove(struct pool_scope *scope)
{
    struct pool_scope **link = &thread.current;
    while (*link != scope)
        link = &(*link)->outer;
    *link = scope->outer;
    scope_refresh();
    /* Release: the thread that enters it next must see all that was done to it here. */
    atomic_store_explicit(&scope->entered_on, NULL, memory_order_release);
}

/* Runs the cleanups and empties the pool, for a new request. */
void scope_reset(struct pool_scope *);

/* Resets a scope that is due, whose new request was counted when it fell due. */
void scope_renew(struct pool_scope *);

/* Ends a scope that is not entered. */
void scope_end(struct pool_scope *);

/* Ends this thread's scopes from the top down to `outer`, which stays. NULL ends them all. */
void scope_end_entered_above(const struct pool_scope *outer);

#endif
