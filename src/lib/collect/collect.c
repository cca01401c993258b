#include "collect/collect.h"

#include "collect/pace.h"
#include "collect/sweep.h"
#include "common/sys/clock.h"
#include "scan/seccomp.h"
#include "scan/visit/visit.h"
#include "stats/stats.h"

/* Stale roots are left out from the scan on which they alone hold this, and an eighth of the
 * survivors. */
#define STALE_MIN MIB

/* The user is told when this much is lost and stays. */
#define LEFT_MIN (8 * MIB)

/* A request that comes while an idle thread sweeps waits about this long at most. */
#define VISIT_MAX (4 * PACE_SLICE)

enum {
    TRIES_BEFORE_TELLING = 16,
    PASSING_ERRORS_BEFORE_TELLING = 4,
    IDLE_SCANS_BEFORE_TELLING = 6
};

_Atomic uint64_t collect_news;

/* Under the scanner's lock. */
static uint32_t scans;
static size_t next;         /* the first entry that has not been swept */
static unsigned repeats;    /* of the last scan's error */
static unsigned idle_scans; /* in a row, that found much unreachable and freed none */
static enum roots_rule rule;
static bool trims, is_visit_wanted;
static size_t weigh_at; /* surviving bytes */
static struct pace_result result;

static uint64_t slice(void)
{
    return PACE_SLICE << min_size(pace_steps_behind() / 2, 16);
}

static bool sweep_slice(void)
{
    const struct verdicts *verdicts = verdict_pass.findings;
    uint64_t allowed = slice();
    uint64_t began = clock_now();
    uint64_t spent = 0;
    for (; next < verdicts->count && spent < allowed; spent = clock_now() - began)
        next += sweep_some(verdicts->list + next, verdicts->count - next, scans);
    result.cost += spent;
    scan_totals.microseconds += spent / MICROSECOND;
    return next == verdicts->count;
}

static void note_error(enum scan_error error)
{
    static enum scan_error last;
    repeats = error == last ? repeats + 1 : 1;
    last = error;
    if (error == SCAN_AGAIN && repeats == TRIES_BEFORE_TELLING)
        error = SCAN_NOT_STOPPED;
    /* A ring may be seldom busy, and the tracer may be our own command, about to give an order. */
    bool may_pass = (error == SCAN_IO_URING || error == SCAN_AIO || error == SCAN_DEBUGGER) &&
                    repeats < PASSING_ERRORS_BEFORE_TELLING;
    if (scan_error_text(error) && !may_pass)
        collect_news |= UINT64_C(1) << error;
}

static void note_what_stays(const struct scan_pass *pass, const struct verdicts *verdicts)
{
    idle_scans = verdicts->unreachable >= LEFT_MIN && !verdicts->any_to_free ? idle_scans + 1 : 0;
    if (idle_scans == IDLE_SCANS_BEFORE_TELLING)
        collect_news |= UINT64_C(1) << COLLECT_UNTRUSTED;
    if (pass->sight.held_by_lost >= LEFT_MIN)
        collect_news |= UINT64_C(1) << COLLECT_HELD_BY_LOST;
    /* One stale pointer to a lost list keeps all that is ever appended to it. */
    if (pass->sight.held_by_stale >= max_size(STALE_MIN, census_surviving_bytes() / 8)) {
        trims = true;
        result.leaked += pass->sight.held_by_stale;
    }
}

static void take_findings(void)
{
    const struct scan_pass *pass = &verdict_pass;
    const struct verdicts *verdicts = pass->findings;
    result = (struct pace_result){.cost = pass->cost, .failed = pass->error != SCAN_OK};
    note_error(pass->error);
    if (result.failed)
        return;
    result.live = pass->live;
    result.leaked = verdicts->fresh;
    result.collected = verdicts->any_to_free;
    note_what_stays(pass, verdicts);
    if (rule == ROOTS_WEIGHED)
        weigh_at = 2 * max_size(census_surviving_bytes(), STALE_MIN);
    scans++;
    next = 0;
}

/* Weighing costs about twice as much, so it is done only each time that the survivors double. */
static enum roots_rule next_rule(void)
{
    /* Its tables are larger too. */
    if (verdict_pass.error == SCAN_NO_MEMORY)
        return ROOTS_ALL;
    return trims ? ROOTS_TRIMMED : census_surviving_bytes() >= weigh_at ? ROOTS_WEIGHED : ROOTS_ALL;
}

static void step(void)
{
    static const struct pass_consumer consumer = {take_findings, sweep_slice};
    if (verdict_pass.stage == PASS_IDLE) {
        seccomp_note_inherited();
        if (!pace_is_due())
            return;
        pace_began();
        pass_begin(&verdict_pass, rule = next_rule());
    }
    pass_step(&verdict_pass, &consumer, pace_steps_behind() ? slice() : 0);
    if (verdict_pass.stage == PASS_IDLE)
        pace_ended(&result);
    else
        pace_come_back(verdict_pass.stage == PASS_APPLYING);
}

void collect_step(void)
{
    step();
    is_visit_wanted = verdict_pass.stage != PASS_IDLE || pace_is_due_in_time();
    if (is_visit_wanted)
        visit_want();
}

/* A scan that no request carries on would keep its snapshot, and free nothing. */
void collect_visit(void)
{
    if (!is_visit_wanted || visit_is_last())
        return;
    uint64_t until = clock_now() + VISIT_MAX;
    do
        collect_step();
    while (verdict_pass.stage == PASS_APPLYING && clock_now() < until);
}

void collect_abandon(void)
{
    pass_abandon(&verdict_pass);
    is_visit_wanted = false;
}

void collect_after_fork(void)
{
    pass_after_fork(&verdict_pass);
    pace_after_fork();
    is_visit_wanted = false;
}
