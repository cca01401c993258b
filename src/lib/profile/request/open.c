#include "profile/request/open.h"

#include <string.h>

#include "profile/file/store.h"
#include "profile/records/recorder.h"
#include "profile/request/request.h"
#include "profile/request/runaway.h"
#include "profile/sampler.h"
#include "scope/mode.h"
#include "sys/say.h"
#include "tap/tap.h"

enum {
    PLACES_MAX = 4096,
    STEP_BYTES_LEAST = 64 << 10, /* of allocation, between two stores of a request's size */
    STEPS_IN_SIZE = 64,
    FIRST_RANKING_BYTES = 1 << 20,
    WAKING_BYTES = 1 << 20, /* of growth, by which an idle scope shows that it is at work */
    RANKED_TRACES = 512
};

static struct places {
    struct lock lock; /* for the next two. No other is taken under it */
    size_t spare_count;
    struct profile_open *spare[PLACES_MAX];
    size_t count; /* under the recorder's lock */

    /* Those of exchanges that are open while their thread serves another. */
    _Atomic(struct profile_open *) parked[EXCHANGES_MAX];
} places;

/* ---- Places ---- */

static NOINLINE struct profile_open *take_place(void)
{
    lock_take(&places.lock);
    struct profile_open *place = places.spare_count ? places.spare[--places.spare_count] : NULL;
    lock_drop(&places.lock);
    if (place)
        return place;
    recorder_lock();
    bool full = places.count == PLACES_MAX;
    if (!full && (place = store_append(PROFILE_OPEN, sizeof *place, sizeof *place, false))) {
        store_commit(&place->record);
        places.count++;
    }
    recorder_unlock();
    if (full)
        ONCE(recorder_note(PROFILE_NOTE_WARNING, "too many requests were open to list them all"));
    return place;
}

static void give_place(struct profile_open *place)
{
    if (!place)
        return;
    store_set(&place->began, 0);
    lock_take(&places.lock);
    if (places.spare_count < PLACES_MAX)
        places.spare[places.spare_count++] = place;
    lock_drop(&places.lock);
}

/* Returns the size that it was listed with. */
static uint64_t unpark(uint64_t exchange)
{
    _Atomic(struct profile_open *) *parked = &places.parked[exchange % EXCHANGES_MAX];
    struct profile_open *place = load_relaxed(parked) ? atomic_exchange(parked, NULL) : NULL;
    uint64_t bytes = place ? store_get(&place->live_bytes) : 0;
    give_place(place);
    return bytes;
}

static bool is_unanswered(uint64_t number)
{
    struct exchange exchange;
    return number && exchange_get(number, &exchange) && exchange.is_open;
}

static void store_size(const struct open_request *open, uint64_t live)
{
    store_set(&open->place->live_bytes, max_size(live, open->stretch.earlier));
}

/* `live` is the meter's figure at the stretch's end. */
static void end_stretch(struct open_request *open, int64_t live)
{
    uint64_t exchange = open->stretch.exchange;
    if (!open->place)
        return;
    if (!open->place->began || !is_unanswered(exchange)) {
        store_set(&open->place->began, 0);
        return;
    }
    store_size(open, live > open->stretch.base ? (uint64_t)(live - open->stretch.base) : 0);
    give_place(atomic_exchange(&places.parked[exchange % EXCHANGES_MAX], open->place));
    open->place = NULL;
    if (!is_unanswered(exchange))
        unpark(exchange);
}

/* ---- One request ---- */

bool open_is_request(const struct request *request)
{
    return request->serves > 0 || request->part.basis != BASIS_NONE;
}

static int64_t metered(const struct request *request)
{
    return request->meter.live - load_relaxed(&request->meter.shared_bytes);
}

uint64_t open_live_bytes(const struct request *request)
{
    int64_t live = metered(request) - request->open.stretch.base;
    return live > 0 ? (uint64_t)live : 0;
}

/* It adds up in each use's `live`, which is 0 until the part ends. */
const struct stack_entry *open_top_stack(struct request *request, size_t most, uint64_t *bytes)
{
    const struct stack_entry *top = NULL;
    *bytes = 0;
    lock_take(&request->lock);
    for (struct trace *trace = request->newest; trace && most-- > 0; trace = trace->older) {
        struct use *use = trace->stack ? usage_find(&request->usage, trace->stack) : NULL;
        if (use && (use->live.bytes += sampler_weight(trace->size).bytes) > *bytes) {
            *bytes = use->live.bytes;
            top = use->stack;
        }
    }
    for (struct use *use = request->usage.first; use; use = use->next)
        use->live.bytes = 0;
    lock_drop(&request->lock);
    return top;
}

static NOINLINE void rank_stacks(struct request *request, uint64_t live)
{
    uint64_t bytes;
    const struct stack_entry *top = open_top_stack(request, RANKED_TRACES, &bytes);
    if (top)
        store_set(&request->open.place->stack, top->number);
    request->open.stretch.ranked_bits = (uint8_t)profile_size_bucket(live);
}

/* Fills in its place, or empties it if it is not to be listed. */
static void list(struct request *request)
{
    struct open_request *open = &request->open;
    bool is_listed = open_is_request(request) && !open->stretch.is_idle && !request->published &&
                     request_name(request);
    if (is_listed && unlikely(!open->place))
        open->place = take_place();
    struct profile_open *place = open->place;
    if (!place)
        return;
    store_set(&place->began, 0);
    store_size(open, open_live_bytes(request));
    if (!is_listed)
        return;
    if (open->stretch.ranked_bits == 0)
        store_set(&place->stack, 0);
    store_set(&place->name, request->name->number);
    memcpy(place->label, request->part.label, strlen(request->part.label) + 1);
    /* Release: a reader that finds the moment finds the rest. */
    __atomic_store_n(&place->began, open->stretch.began ? open->stretch.began : request->part.began,
                     __ATOMIC_RELEASE);
}

void open_resize(struct request *request)
{
    struct open_request *open = &request->open;
    if (!open_is_request(request))
        return;
    uint64_t live = open_live_bytes(request);
    if (open->stretch.is_idle) {
        if (live > (open->place ? store_get(&open->place->live_bytes) : 0) + WAKING_BYTES) {
            open->stretch.is_idle = false;
            list(request);
        }
    } else if (open->place) {
        store_size(open, live);
        if (unlikely(live >= FIRST_RANKING_BYTES && live >> open->stretch.ranked_bits))
            rank_stacks(request, live);
    }
    if (sampler_mean)
        sampler_interrupt_within(
            min_size(max_size(live / STEPS_IN_SIZE, STEP_BYTES_LEAST), runaway_room(live)));
}

void open_shrink(struct request *request)
{
    if (request->open.place && !request->open.stretch.is_idle)
        store_size(&request->open, open_live_bytes(request));
}

static void follow_part(struct request *request)
{
    const struct part *part = &request->part;
    struct stretch *stretch = &request->open.stretch;
    if (part->exchange != stretch->exchange ||
        (!part->exchange && (uint32_t)part->made_before.count != stretch->part_mark)) {
        end_stretch(&request->open, part->live_before);
        *stretch = (struct stretch){.exchange = part->exchange,
                                    .base = part->live_before,
                                    .is_idle = request->is_continuous};
        struct exchange exchange;
        if (part->exchange && exchange_get(part->exchange, &exchange)) {
            stretch->began = exchange.began;
            stretch->earlier = unpark(part->exchange);
        }
    }
    stretch->part_mark = (uint32_t)part->made_before.count;
}

void open_refresh(struct request *request)
{
    struct stretch *stretch = &request->open.stretch;
    follow_part(request);
    if (stretch->is_idle && (request->part.source > LABEL_WIRE || is_unanswered(stretch->exchange)))
        stretch->is_idle = false;
    list(request);
    open_resize(request);
}

void open_end(struct request *request)
{
    end_stretch(&request->open, metered(request));
    request->open.stretch = (struct stretch){0};
}

void open_withdraw(const struct request *request)
{
    struct profile_open *place = request->open.place;
    if (place)
        store_set(&place->began, 0);
}

void open_withdraw_parked(void)
{
    for (size_t i = 0; i < EXCHANGES_MAX; i++)
        unpark(i);
}

/* ---- Waits ---- */

static void set_idle(struct request *request)
{
    if (!request || !request->is_continuous)
        return;
    request->open.stretch.is_idle = true;
    list(request);
}

static void on_waiting(enum tap_wait wait)
{
    uint64_t open[EXCHANGES_RECENT_MAX];
    struct request *request = request_of(mode.current);
    if (request)
        open_shrink(request);
    if (request && wait != TAP_WAIT_THREAD && exchanges_of_thread(open) == 0)
        set_idle(request);
}

static void on_ended(const struct exchange *exchange)
{
    struct request *request = request_of(mode.current);
    unpark(exchange->number);
    if (request && request->open.stretch.exchange == exchange->number)
        set_idle(request);
}

void open_start(const struct options *options)
{
    static struct tap_listener listener = {.ended = on_ended, .waiting = on_waiting};
    bool is_tapped = options->each.count || options->automatic;
    for (size_t i = 0; i < options->label.count; i++)
        is_tapped |= option_is_wire_label(options->label.items[i]);
    if (is_tapped)
        tap_listen(&listener, TAP_EXCHANGES);
}

void open_locks(lock_action *action)
{
    action(&places.lock);
}

void open_after_fork(void)
{
    /* Not the whole structure, most of whose pages are untouched. */
    lock_drop(&places.lock);
    places.spare_count = places.count = 0;
    for (size_t i = 0; i < EXCHANGES_MAX; i++)
        if (load_relaxed(&places.parked[i]))
            store_relaxed(&places.parked[i], NULL);
}
