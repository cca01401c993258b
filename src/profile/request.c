#include "profile/request.h"

#include <string.h>

#include "profile/sampler.h"
#include "profile/store.h"

/* Requests that leave traces end one at a time, and are numbered. */
static struct lock ending;
static uint64_t endings;

static void clear_counts(struct request *request)
{
    memset(&request->meter, 0, sizeof request->meter);
    store_relaxed(&request->shared_frees, 0);
    request->explicit_live = (struct profile_tally){0};
    request->name = NULL;
    store_relaxed(&request->published, false);
}

void request_begin(struct request *request, const char *text, bool cut)
{
    clear_counts(request);
    request->text = text;
    request->flags = cut ? PROFILE_NAME_CUT : 0;
    request->inherited = false;
}

void request_after_fork(struct request *request)
{
    clear_counts(request);
    request->inherited = true;
    request->newest = NULL;
    request->lock.state = ending.state = LOCK_FREE;
}

const struct name *request_name(struct request *request)
{
    if (!request->name)
        request->name = recorder_name(request->text, request->flags);
    return request->name;
}

/* ---- Traces ---- */

void request_add_trace(struct request *request, struct trace *trace)
{
    if (trace->stack)
        store_tally(&trace->stack->made, sampler_weight(trace->size));
    if (request) {
        trace->scoped = true;
        lock_take(&request->lock);
        store_relaxed(&trace->request, request);
        trace->older = request->newest;
        if (trace->older)
            trace->older->newer = trace;
        request->newest = trace;
        lock_drop(&request->lock);
    }
    trace_insert(trace);
}

/* False if the request has ended. */
static bool leave_request(struct trace *trace)
{
    struct request *request = trace->request;
    if (!request)
        return false;
    lock_take(&request->lock);
    bool running = trace->request == request;
    if (running) {
        *(trace->newer ? &trace->newer->older : &request->newest) = trace->older;
        if (trace->older)
            trace->older->newer = trace->newer;
        request_count_shared_free(request, trace->size);
    }
    lock_drop(&request->lock);
    return running;
}

void request_settle_trace(struct trace *trace)
{
    bool in_time = leave_request(trace) || !trace->scoped;
    if (trace->stack)
        store_tally(in_time ? &trace->stack->freed : &trace->stack->later,
                    sampler_weight(trace->size));
    trace_delete(trace);
}

/* ---- The end ---- */

static void add(struct profile_tally *tally, struct profile_tally amount)
{
    tally->count += amount.count;
    tally->bytes += amount.bytes;
}

static struct profile_tally less(struct profile_tally from, struct profile_tally amount)
{
    return (struct profile_tally){from.count - min_size(amount.count, from.count),
                                  from.bytes - min_size(amount.bytes, from.bytes)};
}

/* A request counts as one leaver however many survivors it has. Under `ending`. */
static void count_survivor(struct profile_stack *stack, struct profile_tally weight)
{
    store_tally(&stack->survived, weight);
    store_count(&stack->leavers, stack->last_leaver != endings);
    stack->last_leaver = endings;
}

/* Returns what is still live on the heap. */
static struct profile_tally end_traces(struct request *request, bool released)
{
    struct profile_tally on_heap = {0};
    lock_take(&request->lock);
    struct trace *trace = request->newest;
    bool any = trace != NULL;
    if (any) {
        lock_take(&ending);
        endings++;
    }
    request->newest = NULL;
    for (struct trace *older; trace; trace = older) {
        older = trace->older;
        bool explicit = trace->route == PROFILE_ROUTE_EXPLICIT;
        bool reclaimed = explicit || (released && trace->pooled);
        struct profile_tally weight = sampler_weight(trace->size);
        if (!trace->pooled)
            add(&on_heap, (struct profile_tally){1, trace->size});
        if (trace->stack && !explicit)
            count_survivor(trace->stack, weight);
        if (trace->stack && reclaimed)
            store_tally(&trace->stack->reclaimed, weight);
        /* Once `request` is NULL, a thread that is freeing the allocation may delete the trace. */
        if (reclaimed && trace_remove(trace->allocation))
            trace_delete(trace);
        else
            trace->request = NULL;
    }
    if (any)
        lock_drop(&ending);
    lock_drop(&request->lock);
    return on_heap;
}

static void add_to_spread(struct profile_spread *spread, uint64_t value)
{
    store_count(&spread->buckets[profile_spread_bucket(value)].requests, 1);
    store_count(&spread->buckets[profile_spread_bucket(value)].sum, value);
    store_raise(&spread->most, value);
}

static struct profile_tally made_of_size(const struct request *request, size_t bucket)
{
    return (struct profile_tally){request->meter.sizes[bucket].count,
                                  request->meter.sizes[bucket].bytes};
}

static struct profile_tally total_made(const struct request *request)
{
    struct profile_tally made = {0};
    for (size_t i = 0; i < PROFILE_SIZE_BUCKETS; i++)
        add(&made, made_of_size(request, i));
    return made;
}

/* NULL if there is nothing to add, or nowhere to add it. */
static struct profile_name *publish(struct request *request, struct profile_tally made,
                                    size_t bypassed)
{
    if ((request->inherited && made.count == 0) || atomic_exchange(&request->published, true) ||
        !request_name(request))
        return NULL;
    struct profile_name *totals = request->name->record;
    for (size_t i = 0; i < PROFILE_SIZE_BUCKETS; i++)
        store_tally(&totals->sizes[i], made_of_size(request, i));
    store_count(&totals->bypassed, min_size(bypassed, made.count));
    store_raise(&totals->peak_live, (uint64_t)request->meter.peak);
    if (!request->inherited) {
        add_to_spread(&totals->allocs, made.count);
        add_to_spread(&totals->bytes, made.bytes);
        store_count(&totals->requests, 1);
    }
    return totals;
}

void request_end(struct request *request, bool released, size_t bypassed)
{
    struct profile_tally on_heap = end_traces(request, released);
    struct profile_tally made = total_made(request);
    struct profile_name *totals = publish(request, made, bypassed);
    if (!totals)
        return;
    struct profile_tally freed = {
        request->meter.frees + request->shared_frees,
        made.bytes - (uint64_t)(request->meter.live - request->meter.shared_bytes)};
    struct profile_tally live = less(made, freed);
    store_tally(&totals->survivors, less(live, request->explicit_live));
    store_tally(&totals->reclaimed, released ? less(live, on_heap) : request->explicit_live);
    store_count(&totals->released, released && !request->inherited);
}

void request_abandon(struct request *request, size_t bypassed)
{
    publish(request, total_made(request), bypassed);
}
