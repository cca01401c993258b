#include "scan/pass.h"

#include <fcntl.h>
#include <linux/futex.h>
#include <sys/prctl.h>

#include "scan/child.h"
#include "scan/mark/objects.h"
#include "scan/roots/glibc.h"
#include "scan/roots/pages.h"
#include "scan/roots/regions.h"
#include "scan/seccomp.h"
#include "scan/stop/stop.h"
#include "stats/stats.h"
#include "sys/clock.h"
#include "sys/proc.h"

/* A process is small if it has no more memory, and marking is expected to take no longer. A
 * snapshot makes the pause shorter, but then costs the program a fault for each page that it
 * writes.
 */
#define SMALL_BYTES (64 * MIB)
#define SMALL_PAUSE (25 * MILLISECOND)

/* What a snapshot leaves before the findings. */
struct outcome {
    _Alignas(64) _Atomic uint32_t over;
    enum doubt doubt;
    size_t live;
    uint64_t work; /* nanoseconds of processor time */
};

static long process_id;
static atomic_bool ever_scanned;
static bool snapshots_fail;
static struct survey *surveys; /* all that have ever begun */

/* Of the scan that is beginning. */
static struct survey *current;
static enum roots_rule rule;

static struct outcome *outcome_of(const struct survey *survey)
{
    return survey->memory.memory;
}

void survey_claim_process(void)
{
    process_id = KERNEL(getpid);
}

/* ---- Marking ---- */

static void add_root(const void *start, size_t size, void *unused)
{
    (void)unused;
    mark_defer((struct range){(uintptr_t)start, (uintptr_t)start + size});
}

static void add_survivors(struct row *row)
{
    /* What `keep` has left is like the heap. A suspect with no such tag was taken by --check. */
    bool are_roots = likely(row->tag & TAG_COLLECTS) || rule != ROOTS_ALL
                         ? !objects_add_row(row)
                         : !(row->word & CHUNK_SUSPECT);
    for (; unlikely(are_roots) && row->count; row_advance(row, 1))
        add_root((const void *)row->first, row->size, NULL);
}

static void mark_and_judge(bool in_snapshot)
{
    const struct survey_purpose *purpose = current->purpose;
    struct outcome *outcome = outcome_of(current);
    uint64_t began = clock_of_thread();
    pages_open(false);
    if (in_snapshot)
        child_forgo_core();
    mark_open(purpose->reached);
    bool had_memory = objects_open();
    if (had_memory) {
        rows_each(add_survivors, add_root);
        if (rule != ROOTS_ALL)
            glibc_add_objects();
        if (purpose->add_objects)
            purpose->add_objects();
        roots_mark();
        outcome->live = mark_bytes_read();
        purpose->judge();
    }
    outcome->doubt = pages_close();
    if (!mark_close() || !had_memory)
        outcome->doubt = DOUBT_NO_MEMORY;
    outcome->work = clock_of_thread() - began;
    outcome->over = true;
}

static void be_snapshot(void)
{
    static const char most[] = "1000";
    KERNEL(prctl, PR_SET_NAME, "poolscope-scan");
    /* If memory runs out, let the kernel choose us. */
    long fd = KERNEL(openat, AT_FDCWD, "/proc/self/oom_score_adj", O_WRONLY);
    KERNEL(write, fd, most, sizeof most - 1);
    mark_and_judge(true);
    KERNEL(futex, &outcome_of(current)->over, FUTEX_WAKE, 1);
}

/* ---- While the threads are stopped ---- */

static bool is_small(const struct survey *survey)
{
    uint64_t rate = survey->work_for_mib ? survey->work_for_mib : MILLISECOND;
    return survey->written <= SMALL_BYTES && survey->written / MIB * rate <= SMALL_PAUSE;
}

static bool can_snapshot(void)
{
    return !snapshots_fail && !(regions.flags & REGION_USERFAULT) && objects_suit_snapshot() &&
           filter_allows(CALLS_SNAPSHOT);
}

static enum doubt look(struct survey *survey)
{
    bool sleepers = stop_left_sleepers();
    enum doubt doubt = regions_read();
    if (doubt)
        return doubt;
    survey->written = regions.written;
    if (!objects_plan(rule != ROOTS_ALL))
        return DOUBT_NO_MEMORY;
    if ((doubt = roots_gather(rule, sleepers)))
        return stop_has_held() ? doubt : DOUBT_AGAIN;
    survey->live = roots_bytes_gathered();

    bool apart = (sleepers || (rule != ROOTS_AT_EXIT && !is_small(survey))) && can_snapshot();
    if (!scratch_map(&survey->memory, sizeof(struct outcome) + survey->purpose->room(), apart))
        return DOUBT_NO_MEMORY;
    survey->findings = outcome_of(survey) + 1;
    if (apart)
        survey->snapshot = child_copy(be_snapshot);
    survey->apart = survey->snapshot != 0;
    if (!survey->snapshot && sleepers)
        return DOUBT_NO_SNAPSHOT;
    if (!survey->snapshot) {
        mark_and_judge(false);
        objects_close();
    }
    return stop_has_held() ? DOUBT_NONE : DOUBT_AGAIN;
}

static void each_lock(lock_action *action)
{
    if (current->purpose->locks)
        current->purpose->locks(action);
    arena_locks(action);
}

static enum doubt stop_and_look(struct survey *survey)
{
    if (!process_id)
        survey_claim_process();
    if (KERNEL(getpid) != process_id)
        return DOUBT_OTHER_PROCESS;
    ever_scanned = true;
    enum doubt doubt = stop_prepare();
    /* A debugger may hold pointers of its own, but is no obstacle to a lone thread. */
    if (doubt && !(doubt == DOUBT_DEBUGGER && rule != ROOTS_ALL))
        return doubt;
    each_lock(lock_take);
    if (!(doubt = stop_threads()))
        doubt = look(survey);
    each_lock(lock_drop);
    stop_release();
    roots_close();
    return doubt;
}

/* ---- A survey's life ---- */

static void charge(struct survey *survey, uint64_t cost, uint64_t work)
{
    survey->cost += cost;
    survey->work += work;
    scan_totals.microseconds += cost / MICROSECOND;
}

void survey_begin(struct survey *survey, enum roots_rule new_rule)
{
    uint64_t began = clock_now();
    uint64_t worked = clock_of_thread();
    if (!survey->listed) {
        survey->listed = true;
        survey->next = surveys;
        surveys = survey;
    }
    current = survey;
    rule = new_rule;
    survey->doubt = stop_and_look(survey);
    survey->running = !survey->doubt;
    survey->cost = survey->work = 0;
    charge(survey, clock_now() - began, clock_of_thread() - worked);
    if (survey->doubt)
        child_end(&survey->snapshot);
    else if (survey->snapshot && (rule == ROOTS_AT_EXIT || is_small(survey)))
        while (!survey_is_over(survey, 4 * SMALL_PAUSE) && rule == ROOTS_AT_EXIT)
            continue;
}

bool survey_is_over(struct survey *survey, uint64_t patience)
{
    struct outcome *outcome = outcome_of(survey);
    struct timespec span = clock_span(patience);
    if (!survey->running)
        return true;
    if (patience && !outcome->over)
        KERNEL(futex, &outcome->over, FUTEX_WAIT, false, &span);
    bool apart = survey->apart;
    if (!outcome->over && !child_reap(&survey->snapshot, false))
        return false;
    survey->running = false;
    if (!outcome->over) {
        /* Once may be for want of memory. After twice, the process is marked where it stands. */
        static bool failed_before;
        snapshots_fail = failed_before;
        failed_before = true;
        survey->doubt = DOUBT_NO_SNAPSHOT;
        return true;
    }
    survey->doubt = outcome->doubt;
    if (apart)
        charge(survey, outcome->work, outcome->work);
    survey->live += outcome->live;
    /* A snapshot is slower, as it must first touch every page. */
    uint64_t rate = outcome->work / (survey->written / MIB + 1);
    if (!apart || rate < survey->work_for_mib)
        survey->work_for_mib = rate;
    scan_totals.scans += !survey->doubt;
    return true;
}

bool survey_end(struct survey *survey)
{
    scratch_unmap(&survey->memory);
    /* The kernel takes a while to undo a large one. */
    return child_reap(&survey->snapshot, survey->written <= SMALL_BYTES);
}

void survey_abandon(struct survey *survey)
{
    if (survey->snapshot && KERNEL(getpid) == process_id)
        child_end(&survey->snapshot);
    survey->snapshot = 0;
    survey->running = false;
    survey_end(survey);
}

/* A child of vfork shares its parent's scanner, and none of its children. */
bool survey_may_have_snapshots(void)
{
    return ever_scanned && !filter_was_added() && KERNEL(getpid) == process_id;
}

void survey_end_snapshots(void)
{
    for (struct survey *survey = surveys; survey; survey = survey->next) {
        if (!survey->snapshot)
            continue;
        child_end(&survey->snapshot);
        if (survey->running && !outcome_of(survey)->over) {
            survey->running = false;
            survey->doubt = DOUBT_AGAIN;
        }
    }
}

void survey_after_fork(struct survey *survey)
{
    ever_scanned = false;
    survey->snapshot = 0;
    survey_abandon(survey);
    if (process_id && !filter_was_added())
        survey_claim_process();
}
