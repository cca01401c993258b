/*
 * One request's counts, kept to its own thread until it ends, and the fates of its traces. A
 * request's memory must never be unmapped, since another thread may be about to lock it.
 */
#ifndef PROFILE_REQUEST_REQUEST_H
#define PROFILE_REQUEST_REQUEST_H

#include "profile/request/open.h"
#include "profile/request/part.h"
#include "profile/request/trace.h"
#include "profile/request/usage.h"
#include "scope/scope.h"

/* All zero at first. Fields belong to the thread that is using the scope, unless they say so. */
struct request {
    struct meter meter;            /* first, so that a scope's meter leads back here */
    _Atomic uint64_t shared_frees; /* any thread may add these, under `lock` */
    struct profile_tally explicit_live;

    const char *text;
    struct handler_entry *name; /* found when first needed */
    uint8_t flags;              /* enum profile_name_flags */
    atomic_bool published;      /* exit may do that from another thread, before the end does */
    bool has_stacks : 1;        /* some of its allocations are in the profile already */
    bool split : 1;             /* it has had other parts than `part` */
    bool is_continuous : 1;     /* its scope stays open between requests: --each or --auto */
    uint32_t serves; /* requests: 0 if begun before a fork, and any number under --auto */

    struct part part;      /* the meter's peak is this part's */
    uint64_t earlier_peak; /* the highest of the others' */
    struct open_request open;

    struct lock lock;   /* for the rest */
    uint32_t unsampled; /* how many of its traces have no stack */
    struct trace *newest;
    struct usage usage; /* the part's */
};

/* NULL if there is no scope, or it is not being recorded. */
static inline struct request *request_of(const struct pool_scope *scope)
{
    return scope ? (struct request *)scope->meter : NULL;
}

void request_begin(struct request *, const char *text, bool cut);

/* Forgets what the parent has counted. */
void request_after_fork(struct request *);

void request_locks(struct request *, lock_action *);

/* For any thread, under the request's lock. */
static inline void request_count_shared_free(struct request *request, size_t size)
{
    store_relaxed(&request->shared_frees, load_relaxed(&request->shared_frees) + 1);
    store_relaxed(&request->meter.shared_bytes,
                  load_relaxed(&request->meter.shared_bytes) + (int64_t)size);
}

/* NULL if the file cannot take it. */
struct handler_entry *request_name(struct request *);

/* All that it has allocated so far. */
struct profile_tally request_made(const struct request *);

/* Enters a filled-in trace in the table, and in `request` unless it is NULL. Gives `unsampled`. */
size_t request_add_trace(struct request *, struct trace *);

/* Records the free of a trace that is out of the table, and deletes it. For any thread. */
void request_settle_trace(struct trace *);

/* Leaves it out of the totals, unless its stacks are in the profile already. */
void request_discard(struct request *);

/* Settles what is still live, and adds the request to its name's totals. */
void request_end(struct request *, bool released, size_t bypassed);

/* Adds a request that will not end, as it stands. */
void request_abandon(struct request *, size_t bypassed);

#endif
