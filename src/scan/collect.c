#include "scan/collect.h"

#include "pool/pool.h"
#include "scan/clock.h"
#include "scan/filter.h"
#include "scan/hedge.h"
#include "scan/pace.h"
#include "scan/scan.h"
#include "scan/verdict.h"
#include "scope/thread.h"
#include "stats/stats.h"
#include "sys/say.h"

/* How long one request works or waits for us, unless the program is leaking faster than that. */
#define SLICE (5 * MILLISECOND)

enum {
    BATCH = 512,
    BATCH_BYTES = 4 << 20,
    TRIES_BEFORE_TELLING = 16
};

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

static void explain(enum doubt doubt)
{
    static atomic_bool told[DOUBT_COUNT];
    if (doubt_text(doubt) && !atomic_exchange(&told[doubt], true))
        say_aside("collect frees nothing, because %s", doubt_text(doubt));
}

void collect_explain_filter(void *unused)
{
    (void)unused;
    store_relaxed(&pace.bytes, SIZE_MAX);
    store_relaxed(&pace.period, 0);
    explain(DOUBT_FILTER_ADDED);
}

/*
 * The program has run since the scan. If it has freed this, the place may be unmapped now, or in
 * the middle of another allocation. Needs the arena's lock, which keeps a listed span mapped.
 */
static struct chunk *chunk_if_unchanged(const struct verdict *verdict, uint32_t *word)
{
    void *allocation = verdict_allocation(verdict);
    const struct span *span = span_of(allocation);
    if (!arena_holds(allocation) || !span->settled || span->kind == SPAN_UNUSED ||
        (span->kind == SPAN_LARGE && allocation != large_allocation(span)))
        return NULL;
    struct chunk *chunk = chunk_of(allocation);
    *word = load_relaxed(&chunk->word);
    return (*word & VERDICT_WORD_MASK) == verdict->word && chunk->tag == verdict->tag ? chunk
                                                                                      : NULL;
}

/* False if the program has changed the allocation. */
static bool change_suspicion(const struct verdict *verdict)
{
    uint32_t word;
    struct chunk *chunk = chunk_if_unchanged(verdict, &word);
    if (!chunk)
        return false;
    uint32_t changed =
        verdict->kind == VERDICT_SUSPECT ? word | CHUNK_SUSPECT : word & ~CHUNK_SUSPECT;
    if (!__libc_single_threaded)
        return atomic_compare_exchange_strong(&chunk->word, &word, changed);
    store_relaxed(&chunk->word, changed);
    return true;
}

static void note_suspects(const struct verdict *first, const struct verdict *end)
{
    uint32_t tag = 0;
    uint32_t noted = 0;
    arena_locks(lock_take);
    for (const struct verdict *verdict = first; verdict < end; verdict++) {
        if (verdict->kind == VERDICT_FOUND)
            change_suspicion(verdict);
        if (verdict->kind != VERDICT_SUSPECT || !change_suspicion(verdict))
            continue;
        uint32_t magnitude = hedge_magnitude(pool_usable_size(verdict_allocation(verdict)));
        if (verdict->tag != tag || magnitude != noted)
            hedge_note_leaks(tag = verdict->tag, noted = magnitude, scans);
    }
    arena_locks(lock_drop);
}

static bool is_still_suspect(const struct verdict *verdict)
{
    const struct chunk *chunk = chunk_of(verdict_allocation(verdict));
    return (load_relaxed(&chunk->word) & (VERDICT_WORD_MASK | CHUNK_SUSPECT)) ==
               (verdict->word | CHUNK_SUSPECT) &&
           chunk->tag == verdict->tag;
}

/* Returns how many bytes it freed. Had the program freed it since, the site would be banned. */
static size_t dispose(const struct verdict *verdict)
{
    void *allocation = verdict_allocation(verdict);
    if (hedge_has_banned(verdict->tag) || !is_still_suspect(verdict))
        return 0;
    /* The program may have protected a page of it, and the slot's next user would meet that. */
    const struct span *span = span_of(allocation);
    if (span->kind != SPAN_LARGE && arena_is_altered(span, 1))
        return 0;
    size_t size = pool_usable_size(allocation);
    if (scan_clients.collecting)
        scan_clients.collecting(allocation);
    if (scan_clients.takes) {
        chunk_of(allocation)->tag &= ~TAG_COLLECTS;
        scan_clients.takes(allocation, size);
    } else {
        census_free(&thread.cache, allocation);
    }
    return size;
}

static void sentence_batch(const struct verdicts *verdicts)
{
    const struct verdict *first = verdicts->list + next;
    const struct verdict *end = verdicts->list + min_size(next + BATCH, verdicts->count);
    size_t count = 0;
    size_t bytes = 0;
    const struct verdict *verdict = first;
    for (; verdict < end && bytes < BATCH_BYTES; verdict++) {
        size_t size = verdict->kind == VERDICT_DOOMED ? dispose(verdict) : 0;
        count += size > 0;
        bytes += size;
    }
    next = (size_t)(verdict - verdicts->list);
    scan_totals.collected += count;
    scan_totals.collected_bytes += bytes;
    note_suspects(first, verdict);
}

/* True once all are carried out. */
static bool sentence(void)
{
    const struct verdicts *verdicts = verdict_survey.findings;
    size_t behind = pace_steps_behind();
    uint64_t began = clock_now();
    uint64_t spent = 0;
    for (; next < verdicts->count && spent < SLICE << min_size(behind, 16);
         spent = clock_now() - began)
        sentence_batch(verdicts);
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
    explain(retries == TRIES_BEFORE_TELLING ? DOUBT_NOT_STOPPED : survey->doubt);
    stage = lesson.failed ? ENDING : SENTENCING;
    if (lesson.failed)
        return;
    lesson.live = survey->live;
    lesson.leaked = verdicts->fresh;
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
    if (stage == SURVEYING && survey_is_over(&verdict_survey, pace_steps_behind() ? SLICE : 0))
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

void collect_abandon(void)
{
    survey_abandon(&verdict_survey);
    stage = IDLE;
}

void collect_after_fork(void)
{
    survey_after_fork(&verdict_survey);
    stage = IDLE;
}
