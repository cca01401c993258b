#include "scan/marker.h"

#include <linux/futex.h>

#include "common/sys/clock.h"
#include "pool/arena/arena.h"
#include "scan/child.h"
#include "scan/mark/objects.h"
#include "scan/roots/glibc.h"
#include "scan/roots/pages.h"
#include "scan/roots/stacks.h"

static const struct marker_job *job;
static size_t pooled_bytes;

static void add_root(const void *start, size_t size, void *unused)
{
    (void)unused;
    mark_defer((struct range){(uintptr_t)start, (uintptr_t)start + size});
}

static void add_survivors(struct row *row)
{
    /* To `collect`, the survivors of `keep` are roots. An untagged suspect is --check's. */
    bool are_roots = likely(row->tag & TAG_COLLECTS) || !roots_may_free(job->rule)
                         ? !objects_add_row(row)
                         : !(row->word & CHUNK_SUSPECT);
    for (; unlikely(are_roots) && row->count; row_advance(row, 1))
        add_root((const void *)row->first, row->size, NULL);
}

/* What is inherited counts as reached, since the pages that would show that are not read. */
static void add_young_survivors(struct row *row)
{
    for (; row->count; row_advance(row, 1))
        if (!job->purpose->is_young((const void *)row->first) ||
            !objects_add(row->first, row->size))
            add_root((const void *)row->first, row->size, NULL);
}

static bool has_own_page(const void *start, size_t size)
{
    struct range range = {(uintptr_t)start, (uintptr_t)start + size};
    return pages_first_used(range) < range.end;
}

static void add_objects(struct pass_sight *sight)
{
    if (job->young)
        rows_each(add_young_survivors, add_root, has_own_page);
    else
        rows_each(add_survivors, add_root, NULL);
    if (job->rule != ROOTS_ALL) {
        sight->heap_unknown = !(job->young ? glibc_cover_free_chunks()
                                           : glibc_add_objects(roots_may_free(job->rule)));
        sight->stack_unknown = !stacks_list(job->rule);
    }
    if (job->purpose->add_objects)
        job->purpose->add_objects();
}

static void count_pooled(struct range object, struct trail *trail)
{
    (void)trail;
    pooled_bytes += arena_holds((const void *)object.start) ? object.end - object.start : 0;
}

static size_t weigh(void (*mark)(void))
{
    pooled_bytes = 0;
    mark_visit(count_pooled);
    mark();
    mark_visit(NULL);
    return pooled_bytes;
}

static void mark_and_judge(struct marker_outcome *outcome)
{
    add_objects(&outcome->sight);
    mark_visit(job->purpose->reached);
    roots_mark();
    outcome->live += mark_bytes_read();
    if (job->rule == ROOTS_WEIGHED || job->rule == ROOTS_TRIMMED) {
        glibc_drop_cached();
        outcome->sight.held_by_lost = weigh(roots_mark_lost);
    }
    if (job->rule == ROOTS_WEIGHED)
        outcome->sight.held_by_stale = weigh(roots_mark_stale);
    job->purpose->judge();
}

static void announce(enum marker_progress progress, bool in_snapshot)
{
    job->outcome->progress = progress;
    if (in_snapshot)
        KERNEL(futex, &job->outcome->progress, FUTEX_WAKE, 1);
}

static enum scan_error gather_rest(bool in_snapshot)
{
    if (in_snapshot)
        roots_unmap_unread_files();
    if (!job->read_first)
        announce(MARKER_READY, in_snapshot);
    if (!job->young)
        roots_gather_rest(in_snapshot);
    announce(MARKER_READY, in_snapshot);
    job->outcome->live = roots_gathered.bytes;
    job->outcome->sight.hidden = roots_gathered.hidden;
    job->outcome->sight.has_ring = roots_gathered.has_ring;
    job->outcome->shared_points = roots_gathered.shared_points;
    if (!roots_may_free(job->rule))
        return SCAN_OK;
    /* The program may have moved a pointer while this read shared memory. */
    if (in_snapshot && !job->read_first && roots_gathered.shared_points)
        return SCAN_AGAIN;
    return roots_gathered.hidden;
}

void marker_run(const struct marker_job *new_job, bool in_snapshot)
{
    uint64_t began = clock_of_thread();
    struct marker_outcome *outcome = new_job->outcome;
    job = new_job;
    pages_open(job->young ? PAGES_OWN : PAGES_STILL);
    if (in_snapshot)
        child_forgo_core();
    mark_open(job->rule);
    enum scan_error error = gather_rest(in_snapshot);
    if (!error && !objects_open())
        error = SCAN_NO_MEMORY;
    if (!error)
        mark_and_judge(outcome);
    enum scan_error unread = pages_close();
    outcome->error = !mark_close() ? SCAN_NO_MEMORY : error ? error : unread;
    outcome->work = clock_of_thread() - began;
    announce(MARKER_OVER, in_snapshot);
}
