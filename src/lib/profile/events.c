#include "profile/events.h"

#include "common/sys/clock.h"
#include "pool/long.h"
#include "profile/file/store.h"
#include "profile/memory/resident.h"
#include "profile/pause.h"
#include "profile/reentry.h"
#include "profile/request/request.h"
#include "profile/request/runaway.h"
#include "profile/sampler.h"
#include "profile/stack_cache.h"
#include "scope/mode.h"
#include "sys/index.h"

enum {
    UNSAMPLED_TRACES_MAX = 2048,
    UNNOTED_BYTES_MAX = 2048
};

/* Outside scopes no request's end moves the timeline on, and the clock is dear for each event. */
ALWAYS_INLINE void note_outside(struct handler_entry *name, size_t size)
{
    static THREAD_LOCAL size_t until_note;
    if (until_note > size && !sampler_mean) {
        until_note -= size;
        return;
    }
    until_note = UNNOTED_BYTES_MAX;
    timeline_note(name, moment_roughly());
}

/* ---- Arriving ---- */

static struct handler_entry *count_outside(size_t size)
{
    pause_notice();
    if (pause_is_on())
        return NULL;
    if (load_relaxed(&pause_scope_seen)) {
        resident_count_between(size);
        return NULL;
    }
    struct handler_entry *name = handler_outside();
    if (name) {
        store_tally(&name->record->sizes[profile_size_bucket(size)],
                    (struct profile_tally){1, size});
        store_count(&name->bytes, size);
    }
    return name;
}

/* Sampled stacks are too few to be worth caching. */
ALWAYS_INLINE void take_stack(struct trace *trace, struct handler_entry *name, uintptr_t caller)
{
    uintptr_t base = (uintptr_t)__builtin_frame_address(0);
    uint64_t key = index_mix(index_mix(name->number, (uint64_t)trace->route << 32), caller);
    bool cacheable = !sampler_mean;
    if (cacheable && (trace->stack = stack_cache_find(base, key)))
        return;
    bool is_native;
    trace->stack = stack_take(name, (enum profile_route)trace->route, caller, &is_native);
    if (cacheable && is_native && trace->stack && trace->stack->record->depth)
        stack_cache_offer(base, key, trace->stack);
}

/* Each lasting allocation needs a trace. A long pool serves learnt sites itself, and needs none. */
static NOINLINE void stop_lasting(struct pool_scope *scope)
{
    if (scope == mode.current && !scope->pool.is_long && long_begin_now(&scope->pool))
        mode_refresh();
}

/* Returns the notes for its chunk. One of `request` and `name` is NULL. */
static NOINLINE uint32_t consider_tracing(const struct arrival *arrival, struct request *request,
                                          struct handler_entry *name)
{
    const void *allocation = arrival->allocation;
    bool pooled = arena_holds(allocation) && pool_of(allocation);
    bool sampled = sampler_chooses(arrival->size) && !pause_is_on();
    /* An aligned slot's chunk cannot tell its size. */
    bool countable = pooled && meter_size_of(allocation) == arrival->size;
    struct trace *trace = NULL;
    if (sampled || (request && !countable))
        trace = trace_new(allocation, arrival->size, (enum profile_route)arrival->route, request,
                          pooled);
    if (!trace)
        return request ? CHUNK_COUNTED : 0;
    if (sampled && (name || (name = request_name(request))))
        take_stack(trace, name, arrival->caller);
    if (request_add_trace(request, trace) >= UNSAMPLED_TRACES_MAX && arrival->route == ROUTE_POOL)
        stop_lasting(arrival->scope);
    if (!request)
        note_outside(name, arrival->size);
    return CHUNK_TRACED;
}

static void add_notes(const void *allocation, uint32_t notes)
{
    _Atomic uint32_t *word = arena_holds(allocation) ? &chunk_of(allocation)->word : NULL;
    if (word)
        store_relaxed(word, load_relaxed(word) | notes);
}

static NOINLINE void arrive_outside(const struct arrival *arrival)
{
    struct handler_entry *name = count_outside(arrival->size);
    if (name && !sampler_passes(arrival->size))
        add_notes(arrival->allocation, consider_tracing(arrival, NULL, name));
}

/* What was resized in another scope's pool is that scope's to release: here it counts as freed. */
static void disown(struct request *request, const void *allocation, size_t size, uint32_t notes)
{
    if (notes & CHUNK_TRACED)
        request_settle_trace(trace_remove(allocation));
    else
        meter_count_free(&request->meter, size);
}

ALWAYS_INLINE void arrive(const struct arrival *arrival)
{
    struct request *request = request_of(arrival->scope);
    const void *allocation = arrival->allocation;
    size_t size = arrival->size;
    if (!request) {
        arrive_outside(arrival);
        return;
    }
    meter_count_alloc(&request->meter, size);
    request->part.newest = ~(uintptr_t)allocation;
    request->part.newest_size = size;
    if (arrival->route == ROUTE_EXPLICIT) {
        request->explicit_live.count++;
        request->explicit_live.bytes += size;
    }
    uint32_t notes = consider_tracing(arrival, request, NULL);
    if (arrival->route == ROUTE_HEAP && arena_holds(allocation) && pool_of(allocation))
        disown(request, allocation, size, notes);
    else
        add_notes(allocation, notes);
    if (unlikely(runaway_admitted))
        runaway_settle(request);
    open_resize(request);
}

void events_arrived(const struct arrival *arrival)
{
    if (!reentry_enter())
        return;
    arrive(arrival);
    reentry_leave();
}

/* ---- Leaving ---- */

/* Returns whether it has a trace. */
static bool read_notes(struct departure *departure)
{
    const void *allocation = departure->allocation;
    uint32_t word = load_relaxed(&chunk_of(allocation)->word);
    struct request *request = (word & CHUNK_STATE_MASK) == CHUNK_EXPLICIT
                                  ? request_of(scope_of_pool(span_of(allocation)->pool))
                                  : NULL;
    if (request && request->explicit_live.count > 0) {
        request->explicit_live.count--;
        request->explicit_live.bytes -= meter_size_of(allocation);
    }
    /* One more than the size, since 0 is for what is not counted. */
    departure->counted = word & CHUNK_COUNTED ? meter_size_of(allocation) + 1 : 0;
    return word & CHUNK_TRACED;
}

void events_leaving(struct departure *departure)
{
    if (!reentry_enter())
        return;
    if (!arena_holds(departure->allocation) || read_notes(departure))
        departure->trace = trace_remove(departure->allocation);
    const struct trace *trace = departure->trace;
    /* What `keep` has learnt to send to lasting memory would still be pooled under `release`. */
    if (trace && trace->request && trace->request == request_of(mode.current))
        departure->route = trace->route;
    reentry_leave();
}

static NOINLINE void settle_trace(struct trace *trace, bool gone)
{
    if (!gone) {
        trace_insert(trace);
        return;
    }
    struct handler_entry *outside = !trace->scoped && trace->stack ? trace->stack->name : NULL;
    size_t size = trace->size;
    request_settle_trace(trace);
    if (outside)
        note_outside(outside, size);
}

static NOINLINE void count_free(const void *allocation, size_t size)
{
    struct pool_scope *own = mode.current;
    if (request_of(own) && pool_of(allocation) == &own->pool) {
        meter_count_free(own->meter, size);
        return;
    }
    struct pool *pool = pool_lock_of(allocation);
    if (!pool)
        return;
    struct request *request = request_of(scope_of_pool(pool));
    if (request) {
        lock_take(&request->lock);
        request_count_shared_free(request, size);
        lock_drop(&request->lock);
    }
    lock_drop(pool_lock(pool));
}

/* No allocation is both traced and counted. */
void events_left(const struct departure *departure, bool gone)
{
    if (!reentry_resume())
        return;
    if (departure->trace)
        settle_trace(departure->trace, gone);
    else if (departure->counted && gone)
        count_free(departure->allocation, departure->counted - 1);
    if (request_of(mode.current))
        open_shrink(request_of(mode.current));
    reentry_leave();
}
