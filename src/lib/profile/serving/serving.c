#include "profile/serving/serving.h"

#include <string.h>

#include "profile/pause.h"
#include "profile/records/label_table.h"
#include "profile/records/recorder.h"
#include "profile/reentry.h"
#include "profile/serving/sums.h"
#include "scope/auto.h"
#include "sys/say.h"
#include "tap/boundary.h"

static bool is_on;
static atomic_bool has_labels;     /* some exchange has had one */
static THREAD_LOCAL uint64_t last; /* the exchange that this thread last read or served */

/* ---- Counting ---- */

/* For requests that may never have a part of their own. */
static void count_alone(const struct handler_entry *name, const struct exchange *exchange,
                        uint64_t count)
{
    if (!name || exchange->label.length == 0 || count == 0 || pause_is_on())
        return;
    struct part part = {0};
    part_set_label(&part, wire_label_text(&exchange->label));
    label_table_add(name, part.label, part.cut ? PROFILE_LABEL_CUT : 0,
                    &(struct profile_figures){.requests = count});
}

/* True the first time that the request's handler meets it. Under --auto its scope then counts it.
 */
static bool meet(struct request *request, const struct exchange *exchange)
{
    const struct handler_entry *name = request_name(request);
    bool is_new = name && !sums_mark(exchange->number, MARK_COUNTED, name, true) &&
                  !sums_is_parents(exchange);
    if (is_new && request->text == boundary_request)
        request->serves += exchange->count;
    return is_new;
}

static void count_once(struct request *request, const struct exchange *exchange)
{
    if (meet(request, exchange))
        count_alone(request->name, exchange, exchange->count);
}

/* A request that is over before any scope has met it is still one of its label's. */
static void count_if_missed(const struct exchange *exchange)
{
    if (exchange->label.length == 0 || pause_is_on() || sums_is_parents(exchange) ||
        sums_has_mark(exchange->number, MARK_COUNTED, NULL) || load_relaxed(&reentry_stale))
        return;
    const struct handler_entry *name = handler_busiest();
    if (name && !sums_mark(exchange->number, MARK_COUNTED, name, true))
        count_alone(name, exchange, exchange->count);
}

/* ---- Parts ---- */

/* For a part that is to stand for another request than it did. */
static void release(struct request *request)
{
    struct part *part = &request->part;
    struct exchange exchange;
    if (part->counted || part->source > LABEL_WIRE || !exchange_get(part->exchange, &exchange))
        return;
    part->counted = true;
    if (part->basis != BASIS_GUESS) {
        count_alone(request_name(request), &exchange, 1);
        return;
    }
    /* A wrong guess leaves its exchange for the scope that does serve it. */
    sums_mark(exchange.number, MARK_COUNTED, request_name(request), false);
    sums_mark(exchange.number, MARK_SERVED, request_name(request), false);
    if (!exchange.is_open)
        count_if_missed(&exchange);
}

static void give_to_none(struct request *request, enum basis basis)
{
    struct part *part = &request->part;
    release(request);
    part->exchange = 0;
    part->basis = (uint8_t)basis;
    if (part->source > LABEL_WIRE)
        return;
    part_label(part, LABEL_WIRE, slice_of(load_relaxed(&has_labels) ? PROFILE_OVERLAPPING : ""));
    part->counted = true;
}

static void give(struct request *request, const struct exchange *exchange, enum basis basis)
{
    struct part *part = &request->part;
    const struct handler_entry *name = request_name(request);
    last = exchange->number;
    if (!name || part->exchange == exchange->number) {
        part->basis = (uint8_t)basis;
        return;
    }
    if (exchange->is_batched) {
        count_once(request, exchange);
        give_to_none(request, basis);
        return;
    }
    release(request);
    bool counted = !meet(request, exchange);
    sums_mark(exchange->number, MARK_SERVED, name, true);
    part->exchange = exchange->number;
    part->basis = (uint8_t)basis;
    if (part->source > LABEL_WIRE)
        return;
    part_label(part, LABEL_WIRE, wire_label_text(&exchange->label));
    part->counted = counted;
    count_alone(name, exchange, counted ? 0 : exchange->count - 1);
}

/* Ends the part, unless it holds nothing. `buffer` is as for part_split. */
static void close_part(struct request *request, const void *buffer)
{
    const struct part *part = &request->part;
    if (!part->counted || part->source > LABEL_WIRE || part->basis != BASIS_WEAK ||
        request_made(request).count > part->made_before.count)
        part_split(request, buffer);
}

/* For work that follows neither a read nor a write of a request. False if none is open. */
static bool give_to_open(struct request *request)
{
    uint64_t open[EXCHANGES_RECENT_MAX];
    size_t count = exchanges_of_thread(open);
    struct exchange exchange;
    if (count == 1 && exchange_get(open[0], &exchange))
        give(request, &exchange, BASIS_WEAK);
    else if (count > 1)
        give_to_none(request, BASIS_WEAK);
    return count > 0;
}

/* ---- A scope's beginning ---- */

/* The oldest request that has arrived whole, or else the latest that has not. */
static bool find_unserved(const struct handler_entry *name, struct exchange *found)
{
    uint64_t open[EXCHANGES_RECENT_MAX];
    size_t count = exchanges_of_thread(open);
    bool any = false;
    for (size_t i = 0; i < count && (!any || found->is_arriving); i++) {
        struct exchange exchange;
        bool exists = exchange_get(open[i], &exchange);
        while (exists && sums_has_mark(exchange.number, MARK_SERVED, name))
            exists = exchange_get(exchange.next, &exchange);
        if (exists)
            *found = exchange;
        any |= exists;
    }
    return any;
}

static void guess(struct request *request, const struct pool_scope *scope)
{
    struct exchange exchange;
    if (find_unserved(request_name(request), &exchange)) {
        give(request, &exchange, BASIS_GUESS);
        return;
    }
    if (scope->kind == SCOPE_EACH && exchange_overlaps(last) && give_to_open(request))
        return;
    if (exchange_get(last, &exchange) && !exchange.is_closed &&
        (exchange.is_open || !sums_has_mark(last, MARK_SERVED, NULL)))
        give(request, &exchange, BASIS_GUESS);
}

void serving_begin(struct request *request, const struct pool_scope *scope)
{
    if (scope->kind == SCOPE_AUTO) {
        request->serves = 0;
        request->part.counted = true;
    }
    if (!is_on || !last)
        return;
    if (scope->kind != SCOPE_AUTO)
        guess(request, scope);
    else if (scope->name == boundary_request)
        give_to_open(request);
}

/* ---- What the tap shows, for one scope ---- */

struct sighting {
    struct exchange exchange;
    bool overlaps; /* another is open on this thread */
    bool begins;   /* the answer */
    const struct arrived_requests *requests;
};

static bool is_continuous(const struct pool_scope *scope)
{
    return scope->kind == SCOPE_EACH || scope->kind == SCOPE_AUTO;
}

static void see_arrival(struct request *request, const struct pool_scope *scope,
                        const struct sighting *seen)
{
    /* What an --each scope did before was the last request's. Another began for this one. */
    const struct part *part = &request->part;
    if (part->basis != BASIS_NONE && part->exchange != seen->exchange.number &&
        (part->basis != BASIS_GUESS || !part->counted || scope->kind == SCOPE_EACH))
        close_part(request, seen->requests->buffer);
    give(request, &seen->exchange, BASIS_READ);
    struct exchange later = seen->exchange;
    while (exchange_get(later.next, &later))
        count_once(request, &later);
}

static void see_more(struct request *request, const struct pool_scope *scope,
                     const struct sighting *seen)
{
    (void)scope;
    const struct part *part = &request->part;
    if (part->basis > BASIS_GUESS && part->exchange != seen->exchange.number)
        close_part(request, NULL);
    give(request, &seen->exchange, BASIS_READ);
}

/* The part follows a read of one request, and ends in a write to another. */
static void see_conflict(struct request *request, const struct exchange *written)
{
    struct exchange read;
    if (exchange_get(request->part.exchange, &read) && read.is_open &&
        read.connection != written->connection)
        give_to_none(request, BASIS_READ);
    close_part(request, NULL);
}

static void see_answer(struct request *request, const struct pool_scope *scope,
                       const struct sighting *seen)
{
    const struct part *part = &request->part;
    const struct exchange *exchange = &seen->exchange;
    struct exchange next;
    bool is_queued = !exchange->is_batched && exchange_get(exchange->next, &next);
    if (is_queued && !seen->begins)
        return;
    bool is_own = part->exchange == exchange->number;
    if (!is_own && part->basis == BASIS_READ)
        see_conflict(request, exchange);
    bool was_claimed = !is_own || part->basis == BASIS_TAIL;
    give(request, exchange, BASIS_READ);
    if (is_queued) {
        /* The next in a pipeline is served by the rest of this scope, or else by the next scope. */
        close_part(request, NULL);
        give(request, &next, BASIS_GUESS);
        sums_mark(next.number, MARK_SERVED, request_name(request), false);
    } else if (seen->overlaps || (was_claimed && is_continuous(scope))) {
        close_part(request, NULL);
        if (seen->overlaps && is_continuous(scope))
            give_to_none(request, BASIS_TAIL);
        else
            give(request, exchange, BASIS_TAIL);
    }
}

/* What follows a timer or another socket may be any open request's, until a write claims it. */
static void see_other_work(struct request *request, const struct pool_scope *scope,
                           const struct sighting *seen)
{
    (void)seen;
    struct exchange exchange;
    if (request->part.basis == BASIS_READ && exchange_overlaps(request->part.exchange) &&
        exchange_get(request->part.exchange, &exchange)) {
        close_part(request, NULL);
        if (is_continuous(scope))
            give_to_none(request, BASIS_WEAK);
        else
            give(request, &exchange, BASIS_WEAK);
    }
}

static void see_wait(struct request *request, const struct pool_scope *scope,
                     const struct sighting *seen)
{
    if (!is_continuous(scope)) {
        see_other_work(request, scope, seen);
    } else if (request->part.basis && exchange_overlaps(request->part.exchange)) {
        close_part(request, NULL);
        give_to_open(request);
    }
}

/* ---- The listener ---- */

typedef void observer(struct request *, const struct pool_scope *, const struct sighting *);

/* The current scope sees it, and so does that of --auto if it lies beneath. */
static void show(observer *see, const struct sighting *seen)
{
    struct pool_scope *const scopes[] = {mode.current, auto_scope()};
    if (!scopes[0] || pause_stops_requests() || !reentry_enter())
        return;
    reentry_leave();
    for (size_t i = 0; i < 1U + (scopes[1] != scopes[0]); i++) {
        if (request_of(scopes[i])) {
            see(request_of(scopes[i]), scopes[i], seen);
            open_refresh(request_of(scopes[i]));
        }
    }
}

static void on_arrived(const struct arrived_requests *requests)
{
    struct sighting seen = {.requests = requests};
    if (!exchange_get(last = requests->first, &seen.exchange))
        return;
    if (seen.exchange.label.length > 0 && !load_relaxed(&has_labels))
        has_labels = true;
    if (seen.exchange.label.length > 0 || auto_is_on())
        show(see_arrival, &seen);
}

static bool is_followed(uint64_t number, struct sighting *seen)
{
    return exchange_get(number, &seen->exchange) &&
           (seen->exchange.label.length > 0 || auto_is_on());
}

static void on_resumed(uint64_t number)
{
    struct sighting seen = {0};
    if (is_followed(number, &seen))
        show(see_more, &seen);
}

static void explain_no_scope(void)
{
    const struct profile_process *record = recorder_process();
    if (record && !(record->flags & PROFILE_HOOKED))
        recorder_note(PROFILE_NOTE_WARNING,
                      "requests were answered before any scope began, so they have no label; "
                      "name the handler with --around or --each, or add --auto");
}

static void on_answered(uint64_t number, bool begins)
{
    struct sighting seen = {.overlaps = exchange_overlaps(number), .begins = begins};
    if (!is_followed(number, &seen))
        return;
    show(see_answer, &seen);
    if (!mode.current && !load_relaxed(&pause_scope_seen) && !pause_is_on())
        ONCE(explain_no_scope());
}

static void on_returned(void)
{
    show(see_other_work, NULL);
}

static void on_read(const struct transfer *transfer, enum role role)
{
    (void)transfer;
    if (role != ROLE_FILE && exchanges_open() > 1)
        on_returned();
}

static void on_waiting(enum tap_wait wait)
{
    if (wait != TAP_WAIT_THREAD && exchanges_open() > 0)
        show(see_wait, NULL);
}

/* Each kind is noted once. `how` is a constant, so its address tells them apart. */
static void on_unreadable(const char *how)
{
    static _Atomic(const char *) noted[16];
    for (size_t i = 0; i < LENGTH(noted) && !pause_is_on(); i++) {
        const char *known = NULL;
        if (!load_relaxed(&noted[i]) && atomic_compare_exchange_strong(&noted[i], &known, how)) {
            char line[2 * PROFILE_LABEL_MAX];
            struct text text = text_in(line, sizeof line);
            text_add(&text, "requests that came by ");
            text_add(&text, how);
            recorder_note(PROFILE_NOTE_WARNING, line);
        }
        if (load_relaxed(&noted[i]) == how)
            return;
    }
}

void serving_start(enum tap_needs needs)
{
    static struct tap_listener listener = {.arrived = on_arrived,
                                           .resumed = on_resumed,
                                           .answered = on_answered,
                                           .ended = count_if_missed,
                                           .read = on_read,
                                           .waiting = on_waiting,
                                           .returned = on_returned,
                                           .unreadable = on_unreadable};
    if ((is_on = sums_start()))
        tap_listen(&listener, needs | TAP_EXCHANGES);
    else
        say("requests have no labels: there is no memory for them");
}
