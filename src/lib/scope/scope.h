/*
 * A scope's life.
 *
 * Hooks call these with the program's values still in the vector registers. So, as long as the
 * thread is ready, the scope is not watched and there are no cleanups, nothing here may call a
 * libc function other than `syscall`.
 */
#ifndef SCOPE_SCOPE_H
#define SCOPE_SCOPE_H

#include "pool/pool.h"
#include "scope/process.h"
#include "scope/thread.h"
#include "scope/watch.h"

enum scope_state {
    SCOPE_ENDED,
    SCOPE_OPEN,
    SCOPE_CLEANING, /* its cleanups are running */
    SCOPE_EMPTYING  /* and then its pool goes */
};

enum scope_kind {
    SCOPE_API,
    SCOPE_AROUND,
    SCOPE_EACH,
    SCOPE_AUTO
};

/* Lives in a cell. Its fields belong to the thread that is using the scope. */
struct pool_scope {
    struct pool pool;
    uint8_t state, kind;
    bool keep;     /* may turn true later, where releasing has become unsafe */
    bool due;      /* an --each scope whose request is over: the next allocation renews it */
    bool exposed;  /* the program has been given its address */
    bool watched;  /* fixed for each request */
    bool collects; /* it keeps, and a scan may free what it leaves */
    bool lasts;    /* lasting memory serves it, and not its pool: see begin_request */
    bool bare;     /* and with bare slots */
    size_t quota;  /* bytes that it may take before it falls due; 0 for no end */
    size_t lasting, elsewhere; /* allocations; the second on the heap, or in another pool */
    size_t requests;           /* that have begun since the pool was last emptied */

    _Atomic(struct thread *) entered_on; /* any thread reads it */
    struct pool_scope *outer;            /* in that thread's stack */
    struct exceptions exceptions;        /* as they were when it was entered */
    struct meter *meter; /* a watcher's, or NULL; others read it under the pool's lock */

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

/* The allocations that its pool did not serve. */
static inline size_t scope_bypassed(const struct pool_scope *scope)
{
    return scope->elsewhere + scope->lasting;
}

/* Counts an allocation from lasting memory. For a scope that `lasts`, that is its pool. */
ALWAYS_INLINE void scope_count_lasting(struct pool_scope *scope)
{
    ++*(scope->lasts ? &scope->pool.served : &scope->lasting);
}

static inline void scope_set_policy(struct pool_scope *scope, pool_scope_policy policy)
{
    scope->keep = policy != POOL_SCOPE_RELEASE;
    scope->collects = policy == POOL_SCOPE_COLLECT;
}

/* A cell with the defaults, to adjust and pass to scope_start; NULL if there is no memory. */
struct pool_scope *scope_new(enum scope_kind, const char *name);
void scope_start(struct pool_scope *);

/* Runs the cleanups and empties the pool, for a new request, or for one that has fallen due. */
void scope_reset(struct pool_scope *);

enum {
    SHARING_REQUESTS_MAX = 256 /* or a pool that gains nothing would never end, nor memory decay */
};

/* Under keep, nobody can tell if small requests share a pool, which saves pinning a block each. */
ALWAYS_INLINE bool scope_can_share(const struct pool_scope *scope)
{
    watch_poll();
    return !scope->pool.disposable && !scope->exposed && !scope->watched &&
           !load_folded(&watch.closely) && scope->requests < SHARING_REQUESTS_MAX &&
           pool_is_barely_used(&scope->pool);
}

void scope_tell_of_sharing(struct pool_scope *);

/* Ends a request, and leaves its pool as it is for the next. The thread must be busy. */
ALWAYS_INLINE void scope_share(struct pool_scope *scope)
{
    if (unlikely(load_folded(&watch.ticks)))
        scope_tell_of_sharing(scope);
}

/* Ends a scope that is not entered. */
void scope_end(struct pool_scope *);

/* Ends this thread's scopes from the top down to `outer`, which stays. NULL ends them all. */
void scope_end_entered_above(const struct pool_scope *outer);

#endif
