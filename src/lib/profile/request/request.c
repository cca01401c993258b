#include "profile/request/request.h"

#include <string.h>

#include "common/sys/clock.h"
#include "profile/file/store.h"
#include "profile/records/label_table.h"
#include "profile/request/fate.h"
#include "profile/request/tally.h"
#include "profile/sampler.h"

/* Requests that leave traces end one at a time, and are numbered. */
static struct lock ending;
static uint64_t endings;

static void clear_counts(struct request *request)
{
    memset(&request->meter, 0, sizeof request->meter);
    store_relaxed(&request->shared_frees, 0);
    request->explicit_live = (struct profile_tally){0};
    request->name = NULL;
    request->split = request->has_stacks = false;
    request->earlier_peak = 0;
    store_relaxed(&request->published, false);
}

void request_begin(struct request *request, const char *text, bool cut)
{
    clear_counts(request);
    request->text = text;
    request->flags = cut ? PROFILE_NAME_CUT : 0;
    request->serves = 1;
    part_begin(request, moment_now());
}

void request_after_fork(struct request *request)
{
    clear_counts(request);
    request->serves = 0;
    request->open = (struct open_request){0};
    request->part.counted = true;
    request->part.began = moment_now();
    request->part.made_before = (struct profile_tally){0};
    request->part.live_before = 0;
    request->newest = NULL;
    request->unsampled = 0;
    /* Another thread may have been changing the table, and its stacks are the parent's. */
    request->usage = (struct usage){0};
    request_locks(request, lock_drop);
}

void request_locks(struct request *request, lock_action *action)
{
    action(&request->lock);
    action(&ending);
}

struct handler_entry *request_name(struct request *request)
{
    if (!request->name)
        request->name = handler_find(request->text, request->flags);
    return request->name;
}

/* ---- Traces ---- */

size_t request_add_trace(struct request *request, struct trace *trace)
{
    fate_made(trace);
    size_t unsampled = 0;
    if (request) {
        lock_take(&request->lock);
        struct use *use = trace->stack ? usage_of(&request->usage, trace->stack) : NULL;
        if (use)
            use->made = tally_plus(use->made, sampler_weight(trace->size));
        store_relaxed(&trace->request, request);
        trace->older = request->newest;
        if (trace->older)
            trace->older->newer = trace;
        request->newest = trace;
        request->has_stacks |= trace->stack != NULL;
        unsampled = request->unsampled += !trace->stack;
        lock_drop(&request->lock);
    }
    trace_insert(trace);
    return unsampled;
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
        request->unsampled -= !trace->stack;
    }
    lock_drop(&request->lock);
    return running;
}

void request_settle_trace(struct trace *trace)
{
    fate_freed(trace, leave_request(trace) || !trace->scoped);
    trace_delete(trace);
}

/* ---- The end ---- */

/* Only their stacks tell which part of a scope its survivors came from. */
static void blame_label(const struct trace *trace)
{
    struct profile_tally weight = sampler_weight(trace->size);
    weight.count = (weight.count + PROFILE_COUNT_UNIT / 2) / PROFILE_COUNT_UNIT;
    store_tally(&trace->label_stack->label->record->figures.survivors, weight);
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
    request->unsampled = 0;
    usage_clear(&request->usage);
    for (struct trace *older; trace; trace = older) {
        older = trace->older;
        bool explicit = trace->route == PROFILE_ROUTE_EXPLICIT;
        bool reclaimed = explicit || (released && trace->pooled);
        if (!trace->pooled)
            on_heap = tally_plus(on_heap, (struct profile_tally){1, trace->size});
        if (request->split && trace->label_stack && !explicit)
            blame_label(trace);
        fate_outlived(trace, reclaimed, endings);
        /* Once `request` is NULL, a thread that is freeing the allocation may delete the trace. */
        if ((reclaimed || !trace->stack) && trace_withdraw(trace))
            trace_delete(trace);
        else
            trace->request = NULL;
    }
    if (any)
        lock_drop(&ending);
    lock_drop(&request->lock);
    return on_heap;
}

/* Requests that shared a scope are taken to have had equal shares. */
static void add_to_spread(struct profile_spread *spread, uint64_t sum, uint64_t requests)
{
    uint64_t value = requests == 1 ? sum : sum / requests;
    store_count(&spread->buckets[profile_spread_bucket(value)].requests, requests);
    store_count(&spread->buckets[profile_spread_bucket(value)].sum, sum);
    store_raise(&spread->most, value);
}

static struct profile_tally made_of_size(const struct request *request, size_t bucket)
{
    return (struct profile_tally){request->meter.sizes[bucket].count,
                                  request->meter.sizes[bucket].bytes};
}

struct profile_tally request_made(const struct request *request)
{
    struct profile_tally made = {0};
    for (size_t i = 0; i < PROFILE_SIZE_BUCKETS; i++)
        made = tally_plus(made, made_of_size(request, i));
    return made;
}

/* False if there is nothing to add, or nowhere to add it. */
static bool publish(struct request *request, struct profile_tally made,
                    struct profile_tally survivors, size_t bypassed, uint64_t now)
{
    bool idle =
        !request->serves && made.count == 0 && request->part.counted && !request->part.exchange;
    if (idle || atomic_exchange(&request->published, true) || !request_name(request))
        return false;
    struct profile_name *totals = request->name->record;
    uint64_t left = made.count;
    for (size_t i = 0; i < PROFILE_SIZE_BUCKETS && left > 0; i++) {
        store_tally(&totals->sizes[i], made_of_size(request, i));
        left -= request->meter.sizes[i].count;
    }
    store_count(&request->name->bytes, made.bytes);
    store_count(&totals->bypassed, min_size(bypassed, made.count));
    store_tally(&totals->survivors, survivors);
    store_raise(&totals->peak_live, max_size((uint64_t)request->meter.peak, request->earlier_peak));
    if (request->serves) {
        add_to_spread(&totals->allocs, made.count, request->serves);
        add_to_spread(&totals->bytes, made.bytes, request->serves);
        store_count(&totals->requests, request->serves);
    }
    part_end(request, made, request->split ? (struct profile_tally){0} : survivors, now);
    return true;
}

void request_discard(struct request *request)
{
    if (!request->has_stacks && !request->split)
        request->published = true;
}

void request_end(struct request *request, bool released, size_t bypassed)
{
    open_end(request);
    uint64_t now = moment_now();
    struct profile_tally made = request_made(request);
    struct profile_tally freed = {
        request->meter.frees + request->shared_frees,
        made.bytes - (uint64_t)(request->meter.live - request->meter.shared_bytes)};
    struct profile_tally live = tally_minus(made, freed);
    bool published =
        publish(request, made, tally_minus(live, request->explicit_live), bypassed, now);
    struct profile_tally on_heap = end_traces(request, released);
    if (!published)
        return;
    struct profile_name *totals = request->name->record;
    store_tally(&totals->reclaimed, released ? tally_minus(live, on_heap) : request->explicit_live);
    store_count(&totals->released, released && request->serves);
    timeline_note(request->name, now);
}

void request_abandon(struct request *request, size_t bypassed)
{
    publish(request, request_made(request), (struct profile_tally){0}, bypassed, moment_now());
    open_withdraw(request);
}
