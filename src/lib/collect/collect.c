#include "collect/collect.h"

#include "collect/pace.h"
#include "collect/sweep.h"
#include "scan/seccomp.h"
#include "stats/stats.h"
#include "sys/clock.h"

enum {
    TRIES_BEFORE_TELLING = 16
};

_Atomic uint32_t collect_doubts;

/* Under the scanner's lock. */
static enum {
    IDLE,
    SURVEYING,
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
    const struct verdicts *verdicts = verdict_survey.findings;
    uint64_t allowed = slice();
    uint64_t began = clock_now();
    uint64_t spent = 0;
    for (; next < verdicts->count && spent < allowed; spent = clock_now() - began)
        next += sentence_some(verdicts->list + next, verdicts->count - next, scans);
    lesson.cost += spent;
    scan_totals.microseconds += spent / MICROSECOND;
    return next == verdicts->count;
}

static void take_findings(void)
{
    const struct survey *survey = &verdict_survey;
    const struct verdicts *verdicts = survey->findings;
    lesson = (struct pace_lesson){.cost = survey->cost, .failed = survey->doubt != DOUBT_NONE};
    retries = survey->doubt == DOUBT_AGAIN ? retries + 1 : 0;
    enum doubt doubt = retries == TRIES_BEFORE_TELLING ? DOUBT_NOT_STOPPED : survey->doubt;
    if (doubt_text(doubt))
        collect_doubts |= 1U << doubt;
    stage = lesson.failed ? ENDING : SENTENCING;
    if (lesson.failed)
        return;
    lesson.live = survey->live;
    lesson.leaked = verdicts->fresh;
    lesson.collected = verdicts->any_doomed;
    scans++;
    next = 0;
}

void collect_step(void)
{
    if (stage == IDLE) {
        filter_note_inherited();
        if (!pace_is_due())
            return;
        pace_began();
        survey_begin(&verdict_survey, ROOTS_ALL);
        stage = SURVEYING;
    }
    if (stage == SURVEYING && survey_is_over(&verdict_survey, pace_steps_behind() ? slice() : 0))
        take_findings();
    if (stage == SENTENCING && sentence())
        stage = ENDING;
    if (stage == ENDING && survey_end(&verdict_survey)) {
        stage = IDLE;
        pace_ended(&lesson);
    } else {
        pace_come_back(stage == SENTENCING);
    }
}

void collect_after_fork(void)
{
    survey_after_fork(&verdict_survey);
    stage = IDLE;
}
