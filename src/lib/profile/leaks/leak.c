#include "profile/leaks/leak.h"

#include "collect/sweep.h"
#include "common/sys/clock.h"
#include "profile/file/store.h"
#include "profile/leaks/leak_findings.h"
#include "profile/pause.h"
#include "profile/records/recorder.h"
#include "profile/reentry.h"
#include "profile/request/fate.h"
#include "scan/roots/glibc.h"
#include "scan/roots/stacks.h"
#include "scan/runner.h"
#include "scan/seccomp.h"
#include "scope/mode.h"
#include "sys/say.h"

/*
 * We have no thread, so a program that falls idle keeps the results that it had. Scans therefore
 * come by the clock, and at first also each time that the work done has doubled.
 */
#define INTERVAL_MIN (250 * MILLISECOND)
#define EARLY_ALLOWANCE (100 * MILLISECOND)
#define EARLY_ALLOWANCE_WITH_NO_SCOPES (10 * MILLISECOND)
#define POLL_INTERVAL (4 * MILLISECOND)

enum {
    COST_FACTOR = 40,
    REQUEST_WORTH = 64, /* allocations, in a program with no scopes */
    FIRST_WORK = 16 * REQUEST_WORTH,
    TRIES_AT_EXIT = 20,
    WAITS_AT_EXIT = 1000
};

/* Relaxed, and the count may lose some: they only choose the moment. */
static _Atomic uint64_t work, work_due, time_due;
static atomic_bool has_requests;

/* Under the scanner's lock. */
static size_t next_change;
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

static void receive(void)
{
    note_failure(leak_pass.error);
    spent += leak_pass.work;
    next_change = 0;
}

static bool record_batch(void)
{
    return leak_record(leak_pass.findings, began, &next_change);
}

static void advance(enum roots_rule rule)
{
    static const struct pass_consumer consumer = {receive, record_batch};
    if (leak_pass.stage == PASS_IDLE) {
        began = moment_now();
        pass_begin(&leak_pass, rule);
    }
    pass_step(&leak_pass, &consumer, 0);
}

static void step(void)
{
    if (reentry_stale)
        return;
    advance(ROOTS_LIVE);
    uint64_t done = load_relaxed(&work);
    uint64_t every = process.options.scan_every;
    uint64_t allowance = has_requests ? EARLY_ALLOWANCE : EARLY_ALLOWANCE_WITH_NO_SCOPES;
    if (leak_pass.stage != PASS_IDLE)
        schedule(leak_pass.stage == PASS_APPLYING ? 0 : POLL_INTERVAL, UINT64_MAX);
    else
        schedule(max_size(INTERVAL_MIN, COST_FACTOR * leak_pass.work),
                 every               ? done + every * REQUEST_WORTH
                 : spent < allowance ? 2 * done
                                     : UINT64_MAX);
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
    uint64_t done = load_relaxed(&work) + amount;
    store_relaxed(&work, done);
    if (done >= load_relaxed(&work_due) ||
        clock_read(CLOCK_MONOTONIC_COARSE) >= load_relaxed(&time_due))
        run_locked(step);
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
    if (!arrival->scope && !load_relaxed(&pause_scope_seen))
        count_work(1);
}

static void scan_at_exit(void)
{
    for (int tries = 0; tries < TRIES_AT_EXIT; tries++) {
        pass_abandon(&leak_pass);
        do
            advance(ROOTS_AT_EXIT);
        while (leak_pass.stage == PASS_APPLYING);
        if (leak_pass.error != SCAN_AGAIN)
            break;
    }
    if (leak_pass.error == SCAN_AGAIN)
        note_failure(SCAN_NOT_STOPPED);
    pass_abandon(&leak_pass);
    schedule(UINT64_MAX / 2, UINT64_MAX);
}

static void on_process_exit(void)
{
    /* If a signal handler has called exit in the middle of our code, we may hold any lock. */
    if (mode.busy != 1 || !recorder_process())
        return;
    /* Another thread may take the scanner's lock between the wait and the attempt. */
    for (int tries = 0; tries < WAITS_AT_EXIT; tries++) {
        runner_wait();
        if (run_locked(scan_at_exit) || seccomp_was_added())
            return;
    }
    recorder_note(PROFILE_NOTE_NO_SCAN, "the scanner was busy, or had no memory, at exit");
}

static void after_fork(void)
{
    pass_after_fork(&leak_pass);
    leak_record_after_fork();
    begin_counting();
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
    static const struct watcher watcher = {
        .end = on_end, .arrived = on_arrival, .forked = after_fork, .exit = on_process_exit};
    roots_is_ours = store_holds;
    sweep_clients.collecting = on_collecting;
    if (!options->leaks || process.foreign_malloc)
        return;
    glibc_start();
    stacks_find_exit();
    begin_counting();
    watch_add(&watcher);
}
