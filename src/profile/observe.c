#include "profile/observe.h"

#include <errno.h>
#include <unistd.h>

#include "check/check.h"
#include "elf/module.h"
#include "elf/rebind.h"
#include "profile/file.h"
#include "profile/memo.h"
#include "profile/store.h"
#include "sys/index.h"
#include "unwind/unwind.h"

_Static_assert(sizeof(struct request) <= CELL_ROOM, "a request fits a cell");

static const struct watcher *watcher;

/* From then on the profile is about requests, and what happens outside them is not recorded. */
static atomic_bool scope_seen;

/* ---- The process ---- */

/* A server drops its privileges, and then can neither create its file nor extend it. */
#define EACH_USER_CHANGE(X) X(setuid) X(seteuid) X(setreuid) X(setresuid)

#define DEFINE(name)                                                       \
    static int (*next_##name)(uid_t, uid_t, uid_t);                        \
    static int reserve_then_##name(uid_t first, uid_t second, uid_t third) \
    {                                                                      \
        reserve_for(first);                                                \
        return next_##name(first, second, third);                          \
    }

static void reserve_for(uid_t user)
{
    if (user == 0 || geteuid() != 0 || thread.busy)
        return;
    int saved = errno;
    thread_set_busy();
    recorder_reserve();
    thread_clear_busy();
    errno = saved;
}

EACH_USER_CHANGE(DEFINE)

void observe_start_profile(void)
{
#define DESCRIBE(name) {#name, (void *)reserve_then_##name, (void **)&next_##name},
    const struct rebinding changes[] = {EACH_USER_CHANGE(DESCRIBE)};
    if (!file_is_first())
        sampler_reseed(&thread.sampler);
    if (geteuid() == 0)
        rebind_exports(module_libc(), changes, LENGTH(changes));
}

void observe_watch(const struct watcher *new_watcher)
{
    watcher = new_watcher;
}

static void forget_request(void *request)
{
    request_after_fork(request);
}

void observe_after_fork(void)
{
    recorder_after_fork();
    trace_after_fork();
    memo_after_fork();
    sampler_reseed(&thread.sampler);
    cell_each(CELL_REQUEST, forget_request);
    if (watcher)
        watcher->forked();
}

static void abandon_request(void *cell)
{
    struct pool_scope *scope = cell;
    lock_take(pool_lock(&scope->pool));
    if (scope->request)
        request_abandon(scope->request, scope->bypassed);
    lock_drop(pool_lock(&scope->pool));
}

void observe_exit(void)
{
    cell_each(CELL_SCOPE, abandon_request);
    recorder_finish();
}

/* ---- Scopes ---- */

static void set_request(struct pool_scope *scope, struct request *request)
{
    lock_take(pool_lock(&scope->pool));
    scope->request = request;
    lock_drop(pool_lock(&scope->pool));
}

void observe_begin(struct pool_scope *scope)
{
    scope->pool.packed.fast_end = NULL;
    if (!process.profiling)
        return;
    if (!load_relaxed(&scope_seen))
        scope_seen = true;
    thread_set_busy();
    struct request *request = cell_take(&thread.spares, CELL_REQUEST);
    if (request)
        request_begin(request, scope->name, scope->name_cut);
    set_request(scope, request);
    thread_clear_busy();
}

void observe_end(struct pool_scope *scope)
{
    struct request *request = scope->request;
    if (!request)
        return;
    int saved = errno;
    set_request(scope, NULL);
    request_end(request, !scope->keep, scope->bypassed);
    cell_put(&thread.spares, CELL_REQUEST, request, thread.ready);
    errno = saved;
}

/* ---- Allocations ---- */

enum profile_route observe_route(const struct pool_scope *scope, struct site site)
{
    return scope && !thread.paused && !process.rival ? site_route(site.caller) : PROFILE_ROUTE_HEAP;
}

static const struct name *count_outside(size_t size)
{
    const struct name *name = recorder_name("(no scope)", PROFILE_NAME_OUTSIDE);
    if (name)
        store_tally(&name->record->sizes[profile_size_bucket(size)],
                    (struct profile_tally){1, size});
    return name;
}

static NOINLINE void unwind_for(struct trace *trace, const struct name *name, uintptr_t caller)
{
    uintptr_t frames[PROFILE_DEPTH_MAX];
    size_t depth = unwind_stack(frames, LENGTH(frames), caller);
    if (watcher)
        trace->stamp = watcher->allocated(frames, depth);
    trace->stack = recorder_stack(name, trace->route, frames, depth);
}

/* Sampled stacks are too few to be worth remembering, and a watcher needs the frames. */
ALWAYS_INLINE void take_stack(struct trace *trace, const struct name *name, uintptr_t caller)
{
    uintptr_t base = (uintptr_t)__builtin_frame_address(0);
    uint64_t key = index_mix(index_mix(name->number, (uint64_t)trace->route << 32), caller);
    bool memorable = !watcher && !sampler_mean();
    if (memorable && (trace->stack = memo_find(base, key)))
        return;
    unwind_for(trace, name, caller);
    if (memorable && trace->stack && !module_loader_code(caller))
        memo_offer(base, key, trace->stack);
}

/* Returns the notes for its chunk, if it has one. */
static uint32_t profile_allocation(struct request *request, const void *allocation, size_t size,
                                   uintptr_t caller, enum profile_route route)
{
    const struct name *name = NULL;
    if (request)
        request_count_alloc(request, size);
    else if (load_relaxed(&scope_seen) || !(name = count_outside(size)))
        return 0;
    if (request && route == PROFILE_ROUTE_EXPLICIT) {
        request->explicit_live.count++;
        request->explicit_live.bytes += size;
    }

    bool pooled = arena_holds(allocation);
    bool sampled = sampler_chooses(&thread.sampler, size);
    struct trace *trace = sampled || (request && !pooled) ? trace_new(allocation) : NULL;
    if (!trace)
        return request ? CHUNK_COUNTED : 0;
    trace->size = size;
    trace->route = (uint8_t)route;
    trace->pooled = pooled;
    if (sampled && (name || (name = request_name(request))))
        take_stack(trace, name, caller);
    request_add_trace(request, trace);
    return CHUNK_TRACED;
}

/* What was resized in another scope's pool is that scope's to release: here it counts as freed. */
static void disown(struct request *request, const void *allocation, size_t size, uint32_t notes)
{
    if (notes & CHUNK_TRACED)
        request_settle_trace(trace_remove(allocation));
    else if (notes & CHUNK_COUNTED)
        request_count_free(request, size);
}

void observe_allocation(struct pool_scope *scope, void *allocation, size_t size, uintptr_t caller,
                        enum profile_route route)
{
    int saved = errno;
    struct request *request = scope ? scope->request : NULL;
    uint32_t notes =
        process.profiling ? profile_allocation(request, allocation, size, caller, route) : 0;
    if (arena_holds(allocation)) {
        bool guest = route == PROFILE_ROUTE_HEAP;
        if (guest)
            disown(request, allocation, size, notes);
        struct chunk *chunk = chunk_of(allocation);
        uint32_t word = load_relaxed(&chunk->word) & (CHUNK_SIZE_MASK | CHUNK_STATE_MASK);
        store_relaxed(&chunk->word, word | observed_odd_bytes(size) | (guest ? 0 : notes));
        /* Under keep a tag is a site key, and nothing live will be released. */
        if (process.options.check && !guest &&
            (route == PROFILE_ROUTE_EXPLICIT || (scope && scope->pool.disposable)))
            chunk->tag = check_remember_stack(caller);
    }
    errno = saved;
}

struct departure observe_departure(const void *allocation)
{
    struct departure departure = {.route = PROFILE_ROUTE_HEAP};
    uint32_t notes =
        arena_holds(allocation) ? load_relaxed(&chunk_of(allocation)->word) : CHUNK_TRACED;
    if (notes & CHUNK_COUNTED) {
        departure.allocation = allocation;
        departure.size = observed_size(allocation);
    } else if (notes & CHUNK_TRACED && (departure.trace = trace_remove(allocation))) {
        /* What `keep` has learnt to send to the heap would still be pooled under `release`. */
        const struct request *request = thread.current ? thread.current->request : NULL;
        if (request && departure.trace->request == request)
            departure.route = departure.trace->route;
    }
    return departure;
}

void observe_departed(const struct departure *departure)
{
    if (departure->trace) {
        if (watcher)
            watcher->freed(departure->trace->stamp);
        request_settle_trace(departure->trace);
    }
    struct pool *pool = departure->allocation ? pool_lock_of(departure->allocation) : NULL;
    if (pool) {
        struct request *request = scope_of_pool(pool)->request;
        if (request) {
            lock_take(&request->lock);
            request_count_shared_free(request, departure->size);
            lock_drop(&request->lock);
        }
        lock_drop(pool_lock(pool));
    }
}

void observe_stayed(const struct departure *departure)
{
    if (departure->trace)
        trace_insert(departure->trace);
}

void observe_explicit_free(struct pool_scope *scope, const void *allocation)
{
    struct departure departure = observe_departure(allocation);
    if (scope->request && scope->request->explicit_live.count > 0) {
        scope->request->explicit_live.count--;
        scope->request->explicit_live.bytes -= observed_size(allocation);
    }
    observe_departed(&departure);
}

void observe_heap_free(const void *allocation, uintptr_t caller)
{
    if (module_is_unloading(caller)) {
        site_forget_all();
        unwind_note_unload(allocation);
        recorder_note_unload();
        memo_forget();
    }
    if (process.profiling) {
        struct departure departure = observe_departure(allocation);
        observe_departed(&departure);
    }
}
