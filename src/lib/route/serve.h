/* The decisions that the files of this folder share. */
#ifndef ROUTE_SERVE_H
#define ROUTE_SERVE_H

#include "route/alloc.h"
#include "scope/auto.h"

/* Past this `keep` gains nothing by pooling, and the heap can grow a buffer with no copy. */
#define KEEP_SIZE_MAX ((size_t)4 << 20)

/* A new buffer under --auto: reusing its pages pays up to the size at which glibc stops. */
#define LASTING_SIZE_MAX ((size_t)32 << 20)

/* For a current scope that has fallen due. Returns the one that is then current, or NULL. */
struct pool_scope *serve_renew(struct pool_scope *);

/* The scope that this thread's allocations count in; NULL if there is none. */
static inline struct pool_scope *serving_scope(void)
{
    struct pool_scope *scope = mode.current;
    if (!scope || process.foreign_malloc)
        return NULL;
    return unlikely(scope->due) ? serve_renew(scope) : scope;
}

static inline bool suits_pool(const struct pool_scope *scope, size_t size)
{
    return size <= (scope->lasts ? LASTING_SIZE_MAX : KEEP_SIZE_MAX) || scope->pool.disposable ||
           scope->pool.limit || scope->collects;
}

/* Whether watchers are to see what this thread allocates. `scope` is the serving one. */
static inline bool is_watched(const struct pool_scope *scope)
{
    return unlikely(scope ? scope->watched : load_relaxed(&watch.closely));
}

static inline bool goes_lasting(const struct pool_scope *scope, uint32_t key)
{
    return scope->lasts || (!scope->pool.disposable && !scope->pool.is_long && site_is_learnt(key));
}

/* For where an allocation moves to. Spare addresses cost no pages, and make growth linear. */
static inline struct alloc_spec serve_resized_spec(size_t size, size_t old_size)
{
    return (struct alloc_spec){.size = size,
                               .alignment = ALLOCATION_ALIGNMENT,
                               .spare = size > old_size && size > UNIT_SIZE / 2 ? old_size / 2 : 0};
}

bool serve_asks(struct pool_scope *, size_t size, void *resized, uintptr_t caller);

/* Whether the limits in force allow it, or else sets errno. `scope` and `resized` may be NULL. */
static inline bool serve_admits(struct pool_scope *scope, size_t size, void *resized,
                                uintptr_t caller)
{
    return !scope || likely(!scope->pool.limit && !watch_may_refuse()) ||
           serve_asks(scope, size, resized, caller);
}

/* From lasting memory. The scope may be NULL. */
void *serve_lasting(struct pool_scope *, const struct alloc_spec *, enum pool_failure *);

/* From the scope's pool; or, if `may_last` and the site has learnt, from lasting memory. */
void *serve_from_scope(struct pool_scope *, struct alloc_spec *, struct site, bool may_last,
                       enum pool_failure *);

/* What follows when we have not served an allocation: the heap, or ENOMEM at the limit. */
void *serve_from_heap(enum alloc_call, const struct alloc_spec *, enum pool_failure);

/*
 * Whether a pointer into the arena is a live loose allocation. False if it is an explicit one, and
 * otherwise the program is stopped.
 */
bool alloc_inspect(const void *allocation, const char *call);

/* Stops the program, which has given `call` a pointer that is no live allocation. */
COLD _Noreturn void alloc_reject(const void *allocation, const char *call);

/* Call for a slot's free: a thread that has had no scope gets its caches once it has freed some. */
void alloc_count_unready_free(void);

/* Where `free` goes while the heap is watched. */
void free_watched(void *allocation, uintptr_t caller);

#endif
