#include "collect/collect.h"

#include "collect/pace.h"
#include "collect/sweep.h"
#include "common/sys/clock.h"
#include "scan/seccomp.h"
#include "stats/stats.h"

enum {
    TRIES_BEFORE_TELLING = 16
};

_Atomic uint32_t collect_failures;

/* Under the scanner's lock. */
static uint32_t scans;
static size_t next; /* the first entry that has not been swept */
static unsigned retries;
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

static void take_findings(void)
{
    const struct scan_pass *pass = &verdict_pass;
    const struct verdicts *verdicts = pass->findings;
    result = (struct pace_result){.cost = pass->cost, .failed = pass->error != SCAN_OK};
    retries = pass->error == SCAN_AGAIN ? retries + 1 : 0;
    enum scan_error error = retries == TRIES_BEFORE_TELLING ? SCAN_NOT_STOPPED : pass->error;
    if (scan_error_text(error))
        collect_failures |= 1U << error;
    if (result.failed)
        return;
    result.live = pass->live;
    result.leaked = verdicts->fresh;
    result.collected = verdicts->any_to_free;
    scans++;
    next = 0;
}

void collect_step(void)
{
    static const struct pass_consumer consumer = {take_findings, sweep_slice};
    if (verdict_pass.stage == PASS_IDLE) {
        seccomp_note_inherited();
        if (!pace_is_due())
            return;
        pace_began();
        pass_begin(&verdict_pass, ROOTS_ALL);
    }
    pass_step(&verdict_pass, &consumer, pace_steps_behind() ? slice() : 0);
    if (verdict_pass.stage == PASS_IDLE)
        pace_ended(&result);
    else
        pace_come_back(verdict_pass.stage == PASS_APPLYING);
}

void collect_after_fork(void)
{
    pass_after_fork(&verdict_pass);
}
