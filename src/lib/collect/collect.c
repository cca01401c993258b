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
static enum {
    IDLE,
    SCANNING,
    SENTENCING,
    ENDING
} stage;
static uint32_t scans;
static size_t next; /* verdict */
static unsigned retries;
static struct pace_lesson lesson;

static uint64_t slice(void)
{
    return PACE_SLICE << min_size(pace_steps_behind() / 2, 16);
}

/* True once all are carried out. */
static bool sentence(void)
{
    const struct verdicts *verdicts = verdict_pass.findings;
    uint64_t allowed = slice();
    uint64_t began = clock_now();
    uint64_t spent = 0;
    for (; next < verdicts->count && spent < allowed; spent = clock_now() - began)
        next += sweep_some(verdicts->list + next, verdicts->count - next, scans);
    lesson.cost += spent;
    scan_totals.microseconds += spent / MICROSECOND;
    return next == verdicts->count;
}

static void take_findings(void)
{
    const struct scan_pass *pass = &verdict_pass;
    const struct verdicts *verdicts = pass->findings;
    lesson = (struct pace_lesson){.cost = pass->cost, .failed = pass->failure != SCAN_OK};
    retries = pass->failure == SCAN_AGAIN ? retries + 1 : 0;
    enum scan_error failure = retries == TRIES_BEFORE_TELLING ? SCAN_NOT_STOPPED : pass->failure;
    if (scan_error_text(failure))
        collect_failures |= 1U << failure;
    stage = lesson.failed ? ENDING : SENTENCING;
    if (lesson.failed)
        return;
    lesson.live = pass->live;
    lesson.leaked = verdicts->fresh;
    lesson.collected = verdicts->any_doomed;
    scans++;
    next = 0;
}

void collect_step(void)
{
    if (stage == IDLE) {
        seccomp_note_inherited();
        if (!pace_is_due())
            return;
        pace_began();
        pass_begin(&verdict_pass, ROOTS_ALL);
        stage = SCANNING;
    }
    if (stage == SCANNING && pass_is_over(&verdict_pass, pace_steps_behind() ? slice() : 0))
        take_findings();
    if (stage == SENTENCING && sentence())
        stage = ENDING;
    if (stage == ENDING && pass_end(&verdict_pass)) {
        stage = IDLE;
        pace_ended(&lesson);
    } else {
        pace_come_back(stage == SENTENCING);
    }
}

void collect_after_fork(void)
{
    pass_after_fork(&verdict_pass);
    stage = IDLE;
}
