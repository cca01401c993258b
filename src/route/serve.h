/* The decisions that alloc.c and resize.c share. */
#ifndef ROUTE_SERVE_H
#define ROUTE_SERVE_H

#include "route/alloc.h"

/* Past this a keep scope gains nothing by pooling, and the heap can grow a buffer with no copy. */
#define KEEP_SIZE_MAX ((size_t)4 << 20)

/* The scope that this thread's allocations count in; NULL if there is none. */
static inline struct pool_scope *serving_scope(void)
{
    struct pool_scope *scope = mode.current;
    if (!scope || process.rival)
        return NULL;
    if (unlikely(scope->due))
        scope_reset(scope);
    return scope;
}

static inline bool suits_pool(const struct pool_scope *scope, size_t size)
{
    return size <= KEEP_SIZE_MAX || scope->pool.disposable || scope->pool.limit;
}

static inline bool site_suits_pool(const struct pool_scope *scope, struct site site)
{
    return !mode.paused && site_may_pool(site, !scope->pool.disposable);
}

/* Whether watchers are to see what this thread allocates. `scope` is the serving one. */
static inline bool is_watched(const struct pool_scope *scope)
{
    return unlikely(scope ? scope->watched : load_relaxed(&watch.closely));
}

/* What follows when a pool has not served an order: the heap, or ENOMEM at the limit. */
void *alloc_from_heap_instead(enum alloc_call, const struct pool_order *, enum pool_failure);

/*
 * Whether a pointer into the arena is a live loose allocation. False if it is an explicit one, and
 * otherwise the program is stopped.
 */
bool alloc_inspect(const void *allocation, const char *call);

#endif
