/*
 * Traces: the live allocations whose fate the profile needs, found by address. They are those that
 * have a stack, and until their request ends, those that are not in its pool. Any thread may call
 * these.
 */
#ifndef PROFILE_REQUEST_TRACE_H
#define PROFILE_REQUEST_TRACE_H

#include "common/format/profile.h"
#include "sys/lock.h"

enum {
    TRACE_SIZE_BITS = 43
};

struct trace {
    struct trace *next;        /* the table's */
    uintptr_t disguised;       /* see trace_allocation */
    struct stack_entry *stack; /* NULL if it was not sampled */

    /* Under the request's lock. It turns NULL when the request ends. */
    _Atomic(struct request *) request;
    struct trace *older, *newer;
    struct label_stack *label_stack; /* its label's, once that is settled; NULL if it has none */
    bool assigned;                   /* `label_stack` is settled */

    bool unreachable; /* see fate.h */

    /* Constant once the trace is in the table. */
    uint64_t size : TRACE_SIZE_BITS, route : 3, scoped : 1, pooled : 1;
};

/* Stored inverted, so that no scan takes the trace for something that holds the allocation. */
static inline const void *trace_allocation(const struct trace *trace)
{
    return (const void *)~trace->disguised;
}

/* A trace that is not yet in the table, with no stack or request; NULL if there is no memory. */
struct trace *trace_new(const void *allocation, size_t size, enum profile_route, bool scoped,
                        bool pooled);
void trace_delete(struct trace *);

void trace_insert(struct trace *);

/* Takes the allocation's trace out of the table; NULL if it has none. */
struct trace *trace_remove(const void *allocation);

/* Takes this very trace out. False if a thread that is freeing the allocation has it already. */
bool trace_withdraw(const struct trace *);

/*
 * For these two, hold all the locks, or know that no thread is using the table. `visit` must not
 * add or remove a trace.
 */
struct trace *trace_find(const void *allocation);
void trace_each(void (*visit)(struct trace *, void *data), void *data);
void trace_locks(lock_action *);

/* Roughly how many are in the table. It takes no lock. */
size_t trace_count(void);

void trace_after_fork(void);

#endif
