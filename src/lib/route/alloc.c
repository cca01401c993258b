/*
 * Before glibc 2.40 the loader calls malloc for a TLS descriptor with the program's values in the
 * vector registers. So this folder is built without them, and saves them for the loader's calls.
 */
#include "route/alloc.h"

#include <errno.h>
#include <string.h>

#include "module/module.h"
#include "route/charge.h"
#include "route/serve.h"
#include "sys/say.h"
#include "sys/vectors.h"

/* The thread is busy. Its next allocation renews a scope that has used up its quota. */
static void charge_quota(struct pool_scope *scope)
{
    size_t taken = min_size(thread.cache.taken, scope->quota);
    thread.cache.taken = 0;
    if (taken > 0 && (scope->quota -= taken) == 0) {
        scope->due = true;
        mode_refresh();
    }
}

struct pool_scope *serve_renew(struct pool_scope *scope)
{
    /* Its hook has been taken out: see mode_let_go. */
    while (scope && scope->due && scope->kind == SCOPE_EACH && !scope->next_name) {
        scope_end_entered_above(scope->outer);
        scope = mode.current;
    }
    if (!scope || !scope->due)
        return scope;
    if (scope->kind == SCOPE_AUTO)
        return auto_renew(scope);
    scope_reset(scope);
    return scope;
}

void *serve_lasting(struct pool_scope *scope, const struct alloc_spec *spec,
                    enum pool_failure *failure)
{
    *failure = POOL_NO_MEMORY;
    void *allocation = lasting_alloc(&thread.cache, spec);
    if (!allocation || !scope)
        return allocation;
    scope_count_lasting(scope);
    charge_quota(scope);
    if (unlikely(scope->bare && mode.path == PATH_SLOW))
        mode_refresh();
    return allocation;
}

void *serve_from_scope(struct pool_scope *scope, struct alloc_spec *spec, struct site site,
                       bool may_last, enum pool_failure *failure)
{
    spec->tag = site_tag(site_key(site), scope->collects);
    spec->bare = scope->bare;
    if (may_last && goes_lasting(scope, site_key(site)))
        return serve_lasting(scope, spec, failure);
    bool was_long = scope->pool.is_long;
    void *allocation = pool_alloc(&scope->pool, &thread.cache, spec, failure);
    if (unlikely(scope->pool.is_long != was_long))
        mode_refresh();
    charge_quota(scope);
    return allocation;
}

void *serve_from_heap(enum alloc_call call, const struct alloc_spec *spec,
                      enum pool_failure failure)
{
    if (failure == POOL_OVER_LIMIT) {
        errno = ENOMEM;
        return NULL;
    }
    void *allocation = fallback_alloc(call, spec->size, spec->alignment);
    if (allocation && failure == POOL_NO_MEMORY)
        ONCE(say_aside("no memory can be mapped for pools, so the heap serves what does not fit"));
    return allocation;
}

/* `scope` may be NULL. */
ALWAYS_INLINE void *serve(struct pool_scope *scope, enum route route, enum alloc_call call,
                          size_t size, size_t alignment, struct site site)
{
    struct alloc_spec spec = {.size = size, .alignment = alignment, .zeroed = call == ALLOC_CALLOC};
    enum pool_failure failure = POOL_DECLINED;
    void *allocation = NULL;
    if (route == ROUTE_POOL && is_power_of_two(alignment) && suits_pool(scope, size))
        allocation = serve_from_scope(scope, &spec, site, true, &failure);
    if (!allocation && (allocation = serve_from_heap(call, &spec, failure)) && scope)
        scope->elsewhere++;
    return allocation;
}

bool serve_asks(struct pool_scope *scope, size_t size, void *resized, uintptr_t caller)
{
    size_t replaced = !resized               ? 0
                      : arena_holds(resized) ? pool_usable_size(resized)
                                             : heap.usable_size(resized);
    /* The pool keeps its own allocations to the limit. */
    bool is_own = resized && arena_holds(resized) && pool_of(resized) == &scope->pool;
    return (!charge_applies(scope) || is_own ||
            charge_allows(scope, size - min_size(replaced, size), caller)) &&
           (!scope->watched || watch_admits(&(struct demand){scope, size, replaced, caller}));
}

struct call {
    enum alloc_call call;
    size_t size, alignment;
    struct site site;
    void *allocation;
};

static void serve_with_every_check(void *data)
{
    struct call *call = data;
    struct pool_scope *scope = serving_scope();
    mode_set_busy();
    enum route route = !scope || mode.paused ? ROUTE_HEAP
                       : scope->bare         ? ROUTE_POOL
                                             : site_route(call->site.caller);
    if (serve_admits(scope, call->size, NULL, call->site.caller))
        call->allocation = serve(scope, route, call->call, call->size, call->alignment, call->site);
    if (is_watched(scope) && call->allocation)
        watch_arrival(
            &(struct arrival){scope, call->allocation, call->size, call->site.caller, route});
    if (charge_applies(scope))
        charge_change(scope, 0, call->allocation);
    mode_clear_busy();
}

/* A bare slot, if the class for its size happens to be aligned so, as most are. */
ALWAYS_INLINE bool alloc_bare_aligned(size_t size, size_t alignment, void **allocation)
{
    if (size > BARE_SIZE_MAX || !is_power_of_two(alignment) || alignment > SLOT_ALIGNMENT_MAX)
        return false;
    size = align_up(size, alignment);
    return size <= BARE_SIZE_MAX && size_class_alignment(bare_class_for(size)) >= alignment &&
           alloc_bare(size, allocation);
}

void *alloc_any(enum alloc_call which, size_t size, size_t alignment, struct site site)
{
    void *allocation;
    if (mode.path == PATH_BARE && which != ALLOC_CALLOC &&
        alloc_bare_aligned(size, alignment, &allocation))
        return allocation;
    heap_ensure();
    if (mode.busy)
        return fallback_try(which, size, alignment);
    /* libc and the loader allocate where a thread cannot be prepared, as in pthread_setspecific. */
    if (!mode.current && auto_is_on() && site_route(site.caller) != ROUTE_SYSTEM)
        auto_enter();
    if (!mode.current && !is_watched(NULL))
        return fallback_alloc(which, size, alignment);
    struct call call = {which, size, alignment, site, NULL};
    if (unlikely(module_loader_code(site.caller)))
        call_saving_vectors(serve_with_every_check, &call);
    else
        serve_with_every_check(&call);
    return call.allocation;
}

/* A known site needs a refill, a large allocation, or the heap. */
static NOINLINE void *alloc_known(size_t size, struct site site, enum alloc_call call)
{
    enum route route = !path_is_fast(mode.path) || mode.busy ? ROUTE_HEAP
                       : mode.path == PATH_BARE              ? ROUTE_POOL
                                                             : site_known_route(site.caller);
    if (route == ROUTE_HEAP ||
        (unlikely(mode.current->pool.limit) &&
         (route != ROUTE_POOL || goes_lasting(mode.current, site_key(site)))))
        return alloc_any(call, size, ALLOCATION_ALIGNMENT, site);
    mode_set_busy();
    void *allocation = serve(mode.current, route, call, size, ALLOCATION_ALIGNMENT, site);
    mode_clear_busy();
    return allocation;
}

void *alloc_missed(size_t size, struct site site)
{
    return alloc_known(size, site, ALLOC_MALLOC);
}

HOT void *alloc_zeroed(size_t size, struct site site)
{
    if (mode.path == PATH_HEAP && load_folded(&alloc_route.direct) && arena_is_small() &&
        !auto_is_on())
        return heap.calloc(1, size);
    return alloc_known(size, site, ALLOC_CALLOC);
}

/* Not a tail call, since the heap may fail for want of memory that we hold. */
HOT void *alloc_outside(size_t size, struct site site)
{
    void *allocation = load_folded(&alloc_route.malloc)(size, site);
    return likely(allocation) ? allocation : alloc_missed(size, site);
}

bool alloc_would_pool(uintptr_t caller)
{
    struct pool_scope *scope = mode.busy ? NULL : serving_scope();
    return scope && !scope->bare && !mode.paused && site_route(caller) == ROUTE_POOL;
}

static void *malloc_polling(size_t size, struct site site)
{
    watch_poll();
    return is_watched(NULL) ? alloc_missed(size, site) : heap.malloc(size);
}

struct alloc_route alloc_route = {alloc_missed, free_watched, false, false};

void alloc_follow_watchers(void)
{
    /* --skip goes by modules, and the loader's frees are what tell of unloading. */
    bool closely = watch.closely;
    if (closely || process.options.skip.count)
        alloc_route.frees_matter = true;
    bool frees_matter = alloc_route.frees_matter;
    alloc_route.free = frees_matter ? free_watched : (__typeof__(&free_watched))(void *)heap.free;
    alloc_route.direct = !frees_matter;
    alloc_route.malloc = closely || auto_is_on() ? alloc_missed
                         : watch.sleeper && watch.sleeper_wants_heap
                             ? malloc_polling
                             : (__typeof__(&alloc_missed))(void *)heap.malloc;
}
