#include "scan/pass.h"

#include <fcntl.h>
#include <linux/futex.h>
#include <sys/prctl.h>

#include "common/sys/clock.h"
#include "common/sys/proc.h"
#include "scan/child.h"
#include "scan/mark/objects.h"
#include "scan/roots/glibc.h"
#include "scan/roots/pages.h"
#include "scan/roots/regions.h"
#include "scan/seccomp.h"
#include "scan/stop.h"
#include "scope/process.h"
#include "stats/stats.h"

/*
 * A process is marked in place if it has written at most SMALL_BYTES, and marking is expected to
 * take at most SMALL_PAUSE. A snapshot makes the pause shorter, but then costs the program a fault
 * for each page that it writes.
 */
#define SMALL_BYTES (64 * MIB)
#define SMALL_PAUSE (25 * MILLISECOND)

/* How marking went. It lies just before the findings, in memory that a snapshot shares. */
struct outcome {
    _Alignas(64) _Atomic uint32_t over;
    enum scan_error error;
    size_t live;
    uint64_t work; /* nanoseconds of processor time */
};

static atomic_bool ever_scanned;
static bool snapshots_fail;
static struct scan_pass *passes; /* all that have ever begun */

/* Of the scan that is beginning. */
static struct scan_pass *current;
static enum roots_rule rule;

static struct outcome *outcome_of(const struct scan_pass *pass)
{
    return pass->memory.memory;
}

/* ---- Marking ---- */

static void add_root(const void *start, size_t size, void *unused)
{
    (void)unused;
    mark_defer((struct range){(uintptr_t)start, (uintptr_t)start + size});
}

static void add_survivors(struct row *row)
{
    /* To `collect`, the survivors of `keep` are roots. An untagged suspect is --check's. */
    bool are_roots = likely(row->tag & TAG_COLLECTS) || rule != ROOTS_ALL
                         ? !objects_add_row(row)
                         : !(row->word & CHUNK_SUSPECT);
    for (; unlikely(are_roots) && row->count; row_advance(row, 1))
        add_root((const void *)row->first, row->size, NULL);
}

static void mark_and_judge(bool in_snapshot)
{
    const struct pass_purpose *purpose = current->purpose;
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
    outcome->error = pages_close();
    if (!mark_close() || !had_memory)
        outcome->error = SCAN_NO_MEMORY;
    outcome->work = clock_of_thread() - began;
    outcome->over = true;
}

static void be_snapshot(void)
{
    static const char most[] = "1000";
    KERNEL(prctl, PR_SET_NAME, "poolscope-scan");
    /* If memory runs out, let the kernel choose us. */
    long fd = KERNEL(openat, AT_FDCWD, PROC_SELF "oom_score_adj", O_WRONLY);
    KERNEL(write, fd, most, sizeof most - 1);
    mark_and_judge(true);
    KERNEL(futex, &outcome_of(current)->over, FUTEX_WAKE, 1);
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
           seccomp_allows(CALLS_SNAPSHOT);
}

static enum scan_error look(struct scan_pass *pass)
{
    bool sleepers = stop_left_sleepers();
    enum scan_error error = regions_read();
    if (error)
        return error;
    pass->written = regions.written;
    if (!objects_plan(rule != ROOTS_ALL))
        return SCAN_NO_MEMORY;
    if ((error = roots_gather(rule, sleepers)))
        return stop_has_held() ? error : SCAN_AGAIN;
    pass->live = roots_bytes_gathered();

    bool apart = (sleepers || (rule != ROOTS_AT_EXIT && !is_small(pass))) && can_snapshot();
    if (!scratch_map(&pass->memory, sizeof(struct outcome) + pass->purpose->findings_size(), apart))
        return SCAN_NO_MEMORY;
    pass->findings = outcome_of(pass) + 1;
    if (apart)
        pass->snapshot = child_copy(be_snapshot);
    pass->apart = pass->snapshot != 0;
    if (!pass->snapshot && sleepers)
        return SCAN_NO_SNAPSHOT;
    if (!pass->snapshot) {
        mark_and_judge(false);
        objects_close();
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
    if (error && !(error == SCAN_DEBUGGER && rule != ROOTS_ALL))
        return error;
    each_lock(lock_take);
    if (!(error = stop_threads()))
        error = look(pass);
    each_lock(lock_drop);
    stop_release();
    roots_close();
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
    struct outcome *outcome = outcome_of(pass);
    struct timespec span = clock_span(patience);
    if (!pass->running)
        return true;
    if (patience && !outcome->over)
        KERNEL(futex, &outcome->over, FUTEX_WAIT, false, &span);
    bool apart = pass->apart;
    if (!outcome->over && !child_reap(&pass->snapshot, false))
        return false;
    pass->running = false;
    if (!outcome->over) {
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
    pass->live += outcome->live;
    /* A snapshot is slower, as it must first touch every page. */
    uint64_t rate = outcome->work / (pass->written / MIB + 1);
    if (!apart || rate < pass->work_for_mib)
        pass->work_for_mib = rate;
    scan_totals.scans += !pass->error;
    return true;
}

void pass_begin(struct scan_pass *pass, enum roots_rule new_rule)
{
    uint64_t began = clock_now();
    uint64_t worked = clock_of_thread();
    if (!pass->listed) {
        pass->listed = true;
        pass->next = passes;
        passes = pass;
    }
    current = pass;
    rule = new_rule;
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
        if (pass->running && !outcome_of(pass)->over) {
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
