/*
 * Traces: the live allocations whose fate the profile needs, found by address. They are those that
 * have a stack, and those that a scope sent to the heap. Any thread may call these.
 */
#ifndef PROFILE_TRACE_H
#define PROFILE_TRACE_H

#include "profile/format.h"
#include "sys/compiler.h"

struct trace {
    struct trace *next; /* the table's */
    const void *allocation;
    size_t size;
    struct profile_stack *stack; /* NULL if it was not sampled */
    uint64_t stamp;              /* the tracer's */

    /* Under the request's lock. It turns NULL when the request ends. */
    _Atomic(struct request *) request;
    struct trace *older, *newer;

    uint8_t route;
    bool scoped, pooled;
};

/* A zeroed trace that is not yet in the table; NULL if there is no memory. */
struct trace *trace_new(const void *allocation);
void trace_delete(struct trace *);

void trace_insert(struct trace *);

/* Takes the allocation's trace out of the table; NULL if it has none. */
struct trace *trace_remove(const void *allocation);

void trace_after_fork(void);

#endif
