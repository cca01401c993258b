#include "profile/leaks/leak.h"

#include "profile/file/store.h"
#include "profile/leaks/leak_findings.h"
#include "profile/moment.h"
#include "profile/pause.h"
#include "profile/records/recorder.h"
#include "profile/request/fate.h"
#include "scan/roots/glibc.h"
#include "scan/roots/stacks.h"
#include "scan/runner.h"
#include "scan/scan.h"
#include "scan/seccomp.h"
#include "scope/mode.h"
#include "sys/clock.h"
#include "sys/say.h"

/*
 * We have no thread, so a program that falls idle keeps the results that it had. Scans therefore
 * come by the clock, and at first also each time that the work done has doubled.
 */
#define INTERVAL_MIN (250 * MILLISECOND)
#define EARLY_ALLOWANCE (100 * MILLISECOND)
#define POLL_INTERVAL (4 * MILLISECOND)

enum {
    COST_FACTOR = 40,
    REQUEST_WORTH = 64, /* allocations, in a program with no scopes */
    FIRST_WORK = 16 * REQUEST_WORTH,
    TRIES_AT_EXIT = 20
};

/* Relaxed, and the count may lose some: they only choose the moment. */
static _Atomic uint64_t work, work_due, time_due;
static atomic_bool has_requests;

/* Under the scanner's lock. */
static enum {
    IDLE,
    SURVEYING,
    RECORDING,
    ENDING
} stage;
static size_t next_change;
static uint64_t spent, began;

static void schedule(uint64_t wait, uint64_t at_work)
{
    store_relaxed(&time_due, clock_read(CLOCK_MONOTONIC_COARSE) + wait);
    store_relaxed(&work_due, at_work);
}

static void note_doubt(enum doubt doubt)
{
    if (doubt_text(doubt) && recorder_process())
        recorder_note(PROFILE_NOTE_NO_SCAN, doubt_text(doubt));
}

static void advance(enum roots_rule rule)
{
    if (stage == IDLE) {
        began = moment_now();
        survey_begin(&leak_survey, rule);
        stage = SURVEYING;
    }
    if (stage == SURVEYING && survey_is_over(&leak_survey, 0)) {
        note_doubt(leak_survey.doubt);
        spent += leak_survey.work;
        next_change = 0;
        stage = leak_survey.doubt ? ENDING : RECORDING;
    }
    if (stage == RECORDING &&
        leak_record(leak_survey.findings, began, &next_change, rule == ROOTS_AT_EXIT))
        stage = ENDING;
    if (stage == ENDING && survey_end(&leak_survey))
        stage = IDLE;
}

static void step(void)
{
    advance(ROOTS_LIVE);
    uint64_t done = load_relaxed(&work);
    uint64_t every = process.options.scan_every;
    if (stage != IDLE)
        schedule(stage == RECORDING ? 0 : POLL_INTERVAL, UINT64_MAX);
    else
        schedule(max_size(INTERVAL_MIN, COST_FACTOR * leak_survey.work),
                 every                     ? done + every * REQUEST_WORTH
                 : spent < EARLY_ALLOWANCE ? 2 * done
                                           : UINT64_MAX);
}

static NOINLINE void take_turn(void (*job)(void))
{
    if (!turn_take(job) && filter_was_added())
        ONCE(note_doubt(DOUBT_FILTER_ADDED));
}

static void count_work(uint64_t amount)
{
    uint64_t done = load_relaxed(&work) + amount;
    store_relaxed(&work, done);
    if (done >= load_relaxed(&work_due) ||
        clock_read(CLOCK_MONOTONIC_COARSE) >= load_relaxed(&time_due))
        take_turn(step);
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
    if (unlikely(!load_relaxed(&has_requests)) && turn_take(begin_counting))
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
        survey_abandon(&leak_survey);
        stage = IDLE;
        advance(ROOTS_AT_EXIT);
        if (leak_survey.doubt != DOUBT_AGAIN)
            break;
    }
    if (leak_survey.doubt == DOUBT_AGAIN)
        note_doubt(DOUBT_NOT_STOPPED);
    survey_abandon(&leak_survey);
    stage = IDLE;
    schedule(UINT64_MAX / 2, UINT64_MAX);
}

static void on_process_exit(void)
{
    /* If a signal handler has called exit in the middle of our code, we may hold any lock. */
    if (mode.busy == 1 && recorder_process()) {
        turn_wait();
        take_turn(scan_at_exit);
    }
}

static void after_fork(void)
{
    survey_after_fork(&leak_survey);
    leak_record_after_fork();
    stage = IDLE;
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
    scan_clients.owns = store_holds;
    scan_clients.collecting = on_collecting;
    if (!options->leaks || process.rival)
        return;
    glibc_start();
    stacks_find_exit();
    begin_counting();
    watch_add(&watcher);
}
