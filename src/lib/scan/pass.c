#include "scan/pass.h"

#include <linux/futex.h>
#include <sys/prctl.h>

#include "common/sys/clock.h"
#include "scan/child.h"
#include "scan/headroom.h"
#include "scan/kernel/kernel_roots.h"
#include "scan/mark/objects.h"
#include "scan/marker.h"
#include "scan/roots/pages.h"
#include "scan/roots/regions.h"
#include "scan/seccomp.h"
#include "scan/stop/stop.h"
#include "scope/process.h"
#include "stats/stats.h"

/*
 * A process is marked in place if it has written at most SMALL_BYTES, and marking is expected to
 * take at most SMALL_PAUSE. A snapshot makes the pause shorter, but then costs the program a fault
 * for each page that it writes.
 */
#define SMALL_BYTES (64 * MIB)
#define SMALL_PAUSE (25 * MILLISECOND)

/* The threads wait while a snapshot reads this much of files, so that it sees them as they were. */
#define FILES_IN_PAUSE (32 * MIB)

/* A worker is young if it inherited this much, and has lived for less than this for each MiB. */
#define INHERITED_MIN (16 * MIB)
#define YOUTH_FOR_MIB (40 * MILLISECOND)

static atomic_bool ever_scanned;
static bool snapshots_fail;
static bool shared_points;       /* some scan has found pointers in a large shared mapping */
static struct scan_pass *passes; /* all that have ever begun */

/* Of the scan that is beginning. */
static struct scan_pass *current;
static struct marker_job job;

static struct marker_outcome *outcome_of(const struct scan_pass *pass)
{
    return pass->memory.memory;
}

static void be_snapshot(void)
{
    KERNEL(prctl, PR_SET_NAME, "poolscope-scan");
    child_be_expendable();
    marker_run(&job, true);
}

/* ---- While the threads are stopped ---- */

static bool is_small(const struct scan_pass *pass)
{
    uint64_t rate = pass->work_for_mib ? pass->work_for_mib : MILLISECOND;
    return pass->written <= SMALL_BYTES && pass->written / MIB * rate <= SMALL_PAUSE;
}

static bool can_snapshot(void)
{
    return !snapshots_fail && !(regions.flags & REGION_USERFAULT) && objects_suit_snapshot() &&
           headroom_allows_snapshot(regions.written) && seccomp_allows(CALLS_SNAPSHOT);
}

static bool is_young(const struct scan_pass *pass)
{
    if (!pass->born || regions.written < INHERITED_MIN || regions.own > regions.written / 8 ||
        roots_gathered.touched_left ||
        clock_now() - pass->born > regions.written / MIB * YOUTH_FOR_MIB)
        return false;
    /* Pages that a snapshot shares would look inherited. */
    for (const struct scan_pass *other = passes; other; other = other->next)
        if (other->snapshot)
            return false;
    bool can_tell = pages_open(PAGES_OWN);
    pages_close();
    return can_tell;
}

static void await_ready(struct scan_pass *pass)
{
    struct timespec span = clock_span(SMALL_PAUSE);
    _Atomic uint32_t *progress = &outcome_of(pass)->progress;
    while (*progress == MARKER_STARTED && !child_reap(&pass->snapshot, false))
        KERNEL(futex, progress, FUTEX_WAIT, MARKER_STARTED, &span);
}

static enum scan_error gather(struct scan_pass *pass, bool sleepers)
{
    enum scan_error error = regions_read();
    if (error)
        return error;
    if (!objects_plan(job.rule != ROOTS_ALL))
        return SCAN_NO_MEMORY;
    if ((error = roots_gather(job.rule, sleepers)))
        return stop_has_held() ? error : SCAN_AGAIN;
    job.young = !sleepers && is_young(pass);
    job.read_first = roots_gathered.shared_left + roots_gathered.private_left <= FILES_IN_PAUSE ||
                     (shared_points && roots_may_free(job.rule));
    pass->written = job.young ? regions.own : regions.written + roots_gathered.shared_left;
    return SCAN_OK;
}

static enum scan_error look(struct scan_pass *pass)
{
    bool sleepers = stop_left_sleepers();
    enum scan_error error = gather(pass, sleepers);
    if (error)
        return error;
    bool apart = !job.young &&
                 (sleepers || roots_gathered.shared_left ||
                  (job.rule != ROOTS_AT_EXIT && !is_small(pass))) &&
                 can_snapshot();
    if (!scratch_map(&pass->memory, sizeof *job.outcome + pass->purpose->findings_size(), apart))
        return SCAN_NO_MEMORY;
    job.outcome = outcome_of(pass);
    pass->findings = job.outcome + 1;
    if (apart)
        pass->snapshot = child_copy(be_snapshot);
    pass->apart = pass->snapshot != 0;
    /* With no call of stop_has_held, the next stop leaves no thread asleep. */
    if (!pass->apart && sleepers)
        return SCAN_AGAIN;
    if (!pass->apart) {
        marker_run(&job, false);
        objects_close();
    } else if (job.read_first && roots_gathered.shared_left && roots_may_free(job.rule)) {
        await_ready(pass);
    }
    return stop_has_held() ? SCAN_OK : SCAN_AGAIN;
}

static void each_lock(lock_action *action)
{
    if (current->purpose->locks)
        current->purpose->locks(action);
    arena_locks(action);
}

static enum scan_error stop_and_look(struct scan_pass *pass)
{
    if (!process_is_claimed())
        process_claim();
    if (!process_is_owner())
        return SCAN_OTHER_PROCESS;
    ever_scanned = true;
    enum scan_error error = stop_prepare();
    /* A debugger may hold pointers of its own, but is no obstacle to a lone thread. */
    if (error && !(error == SCAN_DEBUGGER && !roots_may_free(job.rule)))
        return error;
    if (roots_may_free(job.rule) && (error = kernel_roots_foresee()))
        return error;
    each_lock(lock_take);
    if (!(error = stop_threads()))
        error = look(pass);
    each_lock(lock_drop);
    stop_release();
    roots_close();
    if (!error && pass->apart && roots_gathered.has_files)
        await_ready(pass);
    return error;
}

/* ---- A pass's life ---- */

static void charge(struct scan_pass *pass, uint64_t cost, uint64_t work)
{
    pass->cost += cost;
    pass->work += work;
    scan_totals.microseconds += cost / MICROSECOND;
}

static bool marking_is_over(struct scan_pass *pass, uint64_t patience)
{
    struct marker_outcome *outcome = outcome_of(pass);
    struct timespec span = clock_span(patience);
    if (!pass->running)
        return true;
    if (patience && outcome->progress == MARKER_STARTED)
        KERNEL(futex, &outcome->progress, FUTEX_WAIT, MARKER_STARTED, &span);
    if (patience && outcome->progress == MARKER_READY)
        KERNEL(futex, &outcome->progress, FUTEX_WAIT, MARKER_READY, &span);
    bool apart = pass->apart;
    if (outcome->progress != MARKER_OVER && !child_reap(&pass->snapshot, false))
        return false;
    pass->running = false;
    if (outcome->progress != MARKER_OVER) {
        /* Once may be for want of memory. After the second, the process is marked in place. */
        static bool failed_before;
        snapshots_fail = failed_before;
        failed_before = true;
        pass->error = SCAN_NO_SNAPSHOT;
        return true;
    }
    pass->error = outcome->error;
    if (apart)
        charge(pass, outcome->work, outcome->work);
    pass->live = outcome->live;
    pass->sight = outcome->sight;
    shared_points |= outcome->shared_points;
    /* A snapshot is slower, as it must first touch every page. */
    uint64_t rate = outcome->work / (pass->written / MIB + 1);
    if (!apart || rate < pass->work_for_mib)
        pass->work_for_mib = rate;
    scan_totals.scans += !pass->error;
    return true;
}

void pass_begin(struct scan_pass *pass, enum roots_rule rule)
{
    uint64_t began = clock_now();
    uint64_t worked = clock_of_thread();
    if (!pass->listed) {
        pass->listed = true;
        pass->next = passes;
        passes = pass;
    }
    current = pass;
    job = (struct marker_job){.purpose = pass->purpose, .rule = rule};
    pass->stage = PASS_MARKING;
    pass->error = stop_and_look(pass);
    pass->running = !pass->error;
    pass->cost = pass->work = 0;
    charge(pass, clock_now() - began, clock_of_thread() - worked);
    if (pass->error)
        child_end(&pass->snapshot);
    else if (pass->snapshot && (rule == ROOTS_AT_EXIT || is_small(pass)))
        while (!marking_is_over(pass, 4 * SMALL_PAUSE) && rule == ROOTS_AT_EXIT)
            continue;
}

void pass_step(struct scan_pass *pass, const struct pass_consumer *consumer, uint64_t patience)
{
    if (pass->stage == PASS_MARKING && marking_is_over(pass, patience)) {
        consumer->receive();
        pass->stage = PASS_APPLYING;
    }
    if (pass->stage == PASS_APPLYING && (pass->error || consumer->apply())) {
        scratch_unmap(&pass->memory);
        pass->stage = PASS_REAPING;
    }
    /* The kernel takes a while to tear down a large snapshot. */
    if (pass->stage == PASS_REAPING && child_reap(&pass->snapshot, pass->written <= SMALL_BYTES))
        pass->stage = PASS_IDLE;
}

void pass_abandon(struct scan_pass *pass)
{
    if (pass->snapshot && process_is_owner())
        child_end(&pass->snapshot);
    pass->snapshot = 0;
    pass->running = false;
    pass->stage = PASS_IDLE;
    scratch_unmap(&pass->memory);
}

/* A child of vfork shares its parent's scanner, and none of its children. */
bool pass_may_have_snapshots(void)
{
    return ever_scanned && !seccomp_was_added() && process_is_owner();
}

void pass_end_snapshots(void)
{
    for (struct scan_pass *pass = passes; pass; pass = pass->next) {
        if (!pass->snapshot)
            continue;
        child_end(&pass->snapshot);
        if (pass->running && outcome_of(pass)->progress != MARKER_OVER) {
            pass->running = false;
            pass->error = SCAN_AGAIN;
        }
    }
}

void pass_after_fork(struct scan_pass *pass)
{
    ever_scanned = false;
    pass->snapshot = 0;
    pass_abandon(pass);
    if (process_is_claimed() && !seccomp_was_added())
        process_claim();
}
