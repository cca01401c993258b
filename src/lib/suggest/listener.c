#include "suggest/listener.h"

#include "intercept/intercept.h"
#include "suggest/budget.h"
#include "suggest/quiesce.h"
#include "suggest/stream.h"
#include "suggest/suggest.h"
#include "suggest/view.h"
#include "tap/tap.h"

/* False if the thread cannot be measured. */
static bool is_ready(void)
{
    if (load_relaxed(&quiesce_wanted))
        quiesce_wait(NULL);
    if (!view)
        view_create(NULL);
    return view != NULL;
}

static void on_arrived(const struct arrived_requests *requests)
{
    if (requests->role == ROLE_INPUT || !is_ready())
        return;
    suggest_counters->requests += requests->count;
    suggest_count(&suggest_counters->overlaps, exchange_overlaps(requests->first));
    suggest_raise(&suggest_counters->backlog, exchanges_open() + requests->count - 1);
    budget_grant(SUGGEST_SERVING);
    suggest_look(SUGGEST_CONVERSES);
}

static void on_answered(uint64_t exchange, bool begins)
{
    (void)exchange;
    if (begins && is_ready())
        suggest_look(SUGGEST_CONVERSES);
}

static void pass_on(void (*note)(int, struct slice), const struct transfer *transfer)
{
    size_t left = transfer->parts && is_ready() ? transfer->size : 0;
    for (const struct iovec *part = transfer->parts; left > 0; part++) {
        struct slice data = {part->iov_base, min_size(part->iov_len, left)};
        if (data.length > 0)
            note(transfer->fd, data);
        left -= data.length;
    }
}

static void on_read(const struct transfer *transfer, enum role role)
{
    (void)role;
    pass_on(stream_read, transfer);
}

static void on_wrote(const struct transfer *transfer)
{
    pass_on(stream_written, transfer);
}

static void on_accepted(void)
{
    if (is_ready())
        suggest_look(0);
}

static void on_waiting(enum tap_wait wait)
{
    if (is_ready() && wait == TAP_WAIT_EVENTS)
        suggest_look(SUGGEST_WAITS);
}

static void add_probes(enum intercept_row row, unsigned traits)
{
    for (const struct rebinding *one = intercept_row(row); one->name; one++) {
        /* Some of those that read lines are ours. */
        const void *tapped = intercept_behind_tap(one->name);
        struct probe *probe =
            probe_library_function(tapped ? tapped : module_find(one->name, MODULE_FIRST).address);
        if (probe)
            probe_mark(probe, traits);
    }
}

void listener_start(void)
{
    static struct tap_listener listener = {.arrived = on_arrived,
                                           .answered = on_answered,
                                           .read = on_read,
                                           .wrote = on_wrote,
                                           .accepted = on_accepted,
                                           .closed = stream_closed,
                                           .waiting = on_waiting};
    add_probes(INTERCEPT_CANDIDATE_READS, SUGGEST_IN_HANDLER);
    add_probes(INTERCEPT_CANDIDATE_WRITES, SUGGEST_IN_HANDLER | SUGGEST_LATE);
    add_probes(INTERCEPT_CANDIDATE_CLOSES, SUGGEST_LATE);
    add_probes(INTERCEPT_CANDIDATE_WAITS, SUGGEST_WAITS);
    add_probes(INTERCEPT_CANDIDATE_INPUTS, 0);
    tap_listen(&listener, TAP_EXCHANGES | TAP_FILES);
}
