#include "profile/leaks/leak.h"

#include "collect/sweep.h"
#include "common/sys/clock.h"
#include "intercept/exits.h"
#include "profile/file/store.h"
#include "profile/leaks/leak_findings.h"
#include "profile/pause.h"
#include "profile/records/recorder.h"
#include "profile/reentry.h"
#include "profile/request/fate.h"
#include "profile/sampler.h"
#include "scan/roots/glibc.h"
#include "scan/runner.h"
#include "scan/seccomp.h"
#include "scan/visit/visit.h"
#include "scope/mode.h"
#include "sys/say.h"
#include "tap/boundary.h"

/*
 * The library has no thread, and with no supervisor a program that falls idle keeps the results
 * that it had. Scans therefore come by the clock, and at first also each time that the work has
 * doubled.
 */
#define INTERVAL_MIN (250 * MILLISECOND)
#define EARLY_ALLOWANCE (100 * MILLISECOND)
#define EARLY_ALLOWANCE_WITH_NO_SCOPES (10 * MILLISECOND)
#define DOUBLING_ALLOWANCE (10 * MILLISECOND) /* after which the work must grow fourfold */
#define TRACE_COST 250                        /* of a scan, in nanoseconds for each trace */
#define POLL_INTERVAL (4 * MILLISECOND)

enum {
    COST_FACTOR = 40, /* a scan waits for this many times the cost of the last */
    IDLE_COST_FACTOR = 10,
    REQUEST_WORTH = 64,             /* allocations, in a program with no scopes */
    FIRST_WORK = 2 * REQUEST_WORTH, /* so that even a short run has a scan before its exit */
    SECOND_WORK = 16 * REQUEST_WORTH,
    ALLOCATIONS_AT_ONCE = 16,
    TRIES_AT_EXIT = 20,
    WAITS_AT_EXIT = 1000
};

/* Relaxed, and the count may lose some: they only choose the moment. */
static _Atomic uint64_t work, work_due, time_due;
static atomic_bool is_on, has_requests;
static atomic_bool has_unjudged; /* there has been work since the last scan began */

/* Under the scanner's lock. */
static size_t next_change;
static bool exiting;
static uint64_t spent, began;

static void schedule(uint64_t wait, uint64_t at_work)
{
    store_relaxed(&time_due, clock_read(CLOCK_MONOTONIC_COARSE) + wait);
    store_relaxed(&work_due, at_work);
}

static void note_failure(enum scan_error error)
{
    if (scan_error_text(error) && recorder_process())
        recorder_note(PROFILE_NOTE_NO_SCAN, scan_error_text(error));
}

static void note_hidden_roots(enum scan_error hidden)
{
    char buffer[256];
    struct text text = text_in(buffer, sizeof buffer);
    text_add(&text, scan_error_text(hidden));
    text_add(&text, ", so some of what is called leaked may be in use");
    recorder_note(PROFILE_NOTE_WARNING, buffer);
}

/* One scan may meet a ring that is seldom busy, or a heap that a stopped thread is changing. */
static void note_sight(const struct pass_sight *now, const struct leak_findings *findings)
{
    static struct pass_sight before;
    static unsigned hidden_scans; /* in a row */
    hidden_scans = now->hidden ? hidden_scans + 1 : 0;
    if (now->hidden)
        note_hidden_roots(now->hidden);
    else if (now->has_ring)
        recorder_note(PROFILE_NOTE_WARNING,
                      "an io_uring or an AIO context was open; a scan reads its rings, but cannot "
                      "see the pointers of requests in flight");
    if (hidden_scans > (now->hidden == SCAN_IO_URING || now->hidden == SCAN_AIO ? 2 : 0))
        recorder_note(PROFILE_NOTE_NO_COLLECT, scan_error_text(now->hidden));
    if (now->heap_unknown && glibc_is_the_heap() && (before.heap_unknown || exiting))
        recorder_note(
            PROFILE_NOTE_HIDDEN,
            "the layout of glibc's heap was not recognised, so its freed memory was read too");
    if (!glibc_is_the_heap())
        recorder_note(PROFILE_NOTE_WARNING, "the heap is not glibc's, so a leak stays hidden while "
                                            "a freed allocation of that heap still points to it");
    if (now->stack_unknown && (before.stack_unknown || exiting))
        recorder_note(
            PROFILE_NOTE_HIDDEN,
            "the bounds of a thread's stack were not found, so its dead part was read too");
    if (findings->held_by_outside)
        recorder_note(PROFILE_NOTE_NO_COLLECT, "they are lost with allocations that were made "
                                               "outside the pools, which it never frees");
    if (findings->dropped_heap)
        recorder_note(PROFILE_NOTE_WARNING, "as it ended, the program unmapped a heap of its own; "
                                            "what was lost only then counts as held");
    before = *now;
}

static void receive(void)
{
    note_failure(leak_pass.error);
    if (!leak_pass.error && recorder_process())
        note_sight(&leak_pass.sight, leak_pass.findings);
    spent += leak_pass.work;
    next_change = 0;
}

static bool record_batch(void)
{
    return leak_record(leak_pass.findings, began, &next_change);
}

static void advance(enum roots_rule rule, uint64_t patience)
{
    static const struct pass_consumer consumer = {receive, record_batch};
    if (leak_pass.stage == PASS_IDLE) {
        began = moment_now();
        store_relaxed(&has_unjudged, false);
        pass_begin(&leak_pass, rule);
    }
    pass_step(&leak_pass, &consumer, patience);
}

static void step(void)
{
    if (reentry_stale)
        return;
    advance(ROOTS_LIVE, 0);
    uint64_t done = load_relaxed(&work);
    uint64_t every = process.options.scan_every;
    uint64_t allowance = has_requests ? EARLY_ALLOWANCE : EARLY_ALLOWANCE_WITH_NO_SCOPES;
    if (leak_pass.stage != PASS_IDLE)
        schedule(leak_pass.stage == PASS_APPLYING ? 0 : POLL_INTERVAL, UINT64_MAX);
    else
        schedule(max_size(INTERVAL_MIN, COST_FACTOR * leak_pass.work),
                 every ? done + every * REQUEST_WORTH
                 : spent < allowance
                     ? max_size((spent < DOUBLING_ALLOWANCE ? 2 : 4) * done, SECOND_WORK)
                     : UINT64_MAX);
}

/* A program with no scopes may have grown many times over since the scan that set the time. */
static void step_by_clock(void)
{
    if (leak_pass.stage == PASS_IDLE && !has_requests &&
        moment_now() - began < trace_count() * TRACE_COST * COST_FACTOR)
        schedule(INTERVAL_MIN, load_relaxed(&work_due));
    else
        step();
}

static NOINLINE bool run_locked(void (*job)(void))
{
    bool ran = runner_run(job);
    if (!ran && seccomp_was_added())
        ONCE(note_failure(SCAN_FILTER_ADDED));
    return ran;
}

static void count_work(uint64_t amount)
{
    if (!load_relaxed(&is_on))
        return;
    uint64_t done = load_relaxed(&work) + amount;
    store_relaxed(&work, done);
    if (done >= load_relaxed(&work_due))
        run_locked(step);
    else if (clock_read(CLOCK_MONOTONIC_COARSE) >= load_relaxed(&time_due))
        run_locked(step_by_clock);
    /* A scan at a request's end does not judge that request, whose pool is still open. */
    if (!load_relaxed(&has_unjudged))
        store_relaxed(&has_unjudged, true);
    visit_want();
}

static void begin_counting(void)
{
    store_relaxed(&work, 0);
    spent = 0;
    schedule(INTERVAL_MIN, process.options.scan_every ? 0 : FIRST_WORK);
}

static void on_end(struct pool_scope *scope)
{
    /* Start-up may have used the early scans, and it is the requests that are of interest. */
    (void)scope;
    if (unlikely(!load_relaxed(&has_requests)) && runner_run(begin_counting))
        store_relaxed(&has_requests, true);
    count_work(REQUEST_WORTH);
}

static void on_arrival(const struct arrival *arrival)
{
    /* In batches, since each count reads the clock. */
    static THREAD_LOCAL unsigned uncounted;
    if (!arrival->scope && !load_relaxed(&pause_scope_seen) &&
        (++uncounted == ALLOCATIONS_AT_ONCE || !load_relaxed(&has_unjudged))) {
        count_work(uncounted);
        uncounted = 0;
    }
}

/* For a process that may be ending. Returns once a new scan is recorded, or has failed for good. */
static void scan_at_once(enum roots_rule rule)
{
    leak_scan_is_last = true;
    for (int tries = 0; tries < TRIES_AT_EXIT; tries++) {
        pass_abandon(&leak_pass);
        do
            advance(rule, POLL_INTERVAL);
        while (leak_pass.stage == PASS_MARKING || leak_pass.stage == PASS_APPLYING);
        if (leak_pass.error != SCAN_AGAIN)
            break;
    }
    if (leak_pass.error == SCAN_AGAIN)
        note_failure(SCAN_NOT_STOPPED);
    pass_abandon(&leak_pass);
    leak_scan_is_last = false;
}

static void scan_at_exit(void)
{
    exiting = true;
    /* A worker that has freed all that it allocated has leaked nothing, whatever it inherited. */
    if (leak_pass.born && trace_count() == 0) {
        pass_abandon(&leak_pass);
        leak_record(&(struct leak_findings){0}, moment_now(), &(size_t){0});
    } else {
        scan_at_once(ROOTS_AT_EXIT);
    }
    schedule(UINT64_MAX / 2, UINT64_MAX);
}

static bool has_work_left(void)
{
    return load_relaxed(&has_unjudged) || leak_pass.stage != PASS_IDLE ||
           leak_pass.error == SCAN_AGAIN;
}

static void on_visit(void)
{
    if (!is_on || exiting || reentry_stale || !recorder_process() || !has_work_left())
        return;
    if (visit_is_last())
        scan_at_once(ROOTS_LIVE);
    else if (leak_pass.stage != PASS_IDLE ||
             moment_now() - began >= IDLE_COST_FACTOR * leak_pass.work)
        step();
    if (has_work_left())
        visit_want();
}

static void on_process_exit(void)
{
    /* If a signal handler has called exit in the middle of our code, we may hold any lock. */
    if (!is_on || mode.busy != 1 || !recorder_process())
        return;
    /* Another thread may take the scanner's lock between the wait and the attempt. */
    for (int tries = 0; tries < WAITS_AT_EXIT; tries++) {
        runner_wait();
        if (run_locked(scan_at_exit) || seccomp_was_added())
            return;
    }
    recorder_note(PROFILE_NOTE_NO_SCAN, "the scanner was busy, or had no memory, at exit");
}

/* For _exit. A child that only failed to exec has nothing to judge. */
static void on_abrupt_exit(void)
{
    if (!is_on || mode.busy || exiting || !recorder_process() || !trace_count() ||
        seccomp_was_added() || !process_is_owner())
        return;
    int saved = errno;
    mode_set_busy();
    boundary_exit();
    on_process_exit();
    mode_clear_busy();
    errno = saved;
}

/* Pages that a child shares would look inherited. */
static void on_forking(lock_action *unused)
{
    (void)unused;
    leak_pass.born = 0;
}

static void after_fork(void)
{
    pass_after_fork(&leak_pass);
    leak_record_forget();
    leak_pass.born = sampler_mean ? 0 : clock_now();
    exiting = false;
    begin_counting();
}

static void on_stopped(void)
{
    is_on = false;
    pass_abandon(&leak_pass);
    leak_record_forget();
    store_relaxed(&has_requests, false);
}

static void on_collecting(const void *allocation)
{
    bool traced = load_relaxed(&chunk_of(allocation)->word) & CHUNK_TRACED;
    struct trace *trace = traced ? trace_remove(allocation) : NULL;
    if (trace)
        fate_collect(trace);
}

void leak_start(const struct options *options)
{
    static const struct watcher watcher = {.end = on_end,
                                           .arrived = on_arrival,
                                           .stopped = on_stopped,
                                           .locks = on_forking,
                                           .forked = after_fork,
                                           .exit = on_process_exit};
    static struct exit_listener listener = {.ending = on_abrupt_exit};
    static struct visitor visitor = {.work = on_visit};
    roots_is_ours = store_holds;
    sweep_clients.collecting = on_collecting;
    if (!options->leaks || !options->profile[0] || process.foreign_malloc)
        return;
    begin_counting();
    is_on = true;
    watch_add(&watcher);
    exits_listen(&listener);
    visit_listen(&visitor);
}
