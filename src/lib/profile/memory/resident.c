#include "profile/memory/resident.h"

#include <errno.h>
#include <string.h>

#include "common/sys/clock.h"
#include "common/sys/proc.h"
#include "pool/arena/arena.h"
#include "profile/file/store.h"
#include "profile/file/tables.h"
#include "profile/memory/mapping.h"
#include "profile/records/recorder.h"
#include "scan/scratch.h"

#define INTERVAL_MIN (SECOND / 25)
#define ALLOWANCE MILLISECOND /* for counting pages, in one reading */
#define ALLOWANCE_AT_ENDS (50 * MILLISECOND)
#define STEP_MIN ((size_t)1 << 20)
#define BETWEEN_STEP_MAX ((size_t)256 << 10)

enum {
    STEP_ONE_IN = 32,   /* growth by this share, or by STEP_MIN, makes a reading due */
    EMPTIED_ONE_IN = 8, /* a process that has freed this share by its exit was clearing up */
    STATUS_MAX = 4096
};

/* Under `lock`, but for the atomics. Those are relaxed: they only choose when to read. */
static struct readings {
    struct lock lock;
    _Atomic(struct profile_memory *) record;
    _Atomic uint64_t due, rss, extent_due;
    atomic_bool has_requests;
    bool finished; /* the scan at exit, and other threads, may yet make notes */
    struct profile_resident first, fullest;
    uint64_t on_heap;                                         /* a counter */
    uint32_t arena[UNITS_MAX * UNIT_SIZE / PAGE_COUNT_PIECE]; /* resident bytes of each piece */
    size_t next_of_arena;
    char status[STATUS_MAX];
} readings;

static uint64_t less(uint64_t whole, uint64_t part)
{
    return whole - min_size(part, whole);
}

static uint64_t next_step(uint64_t level)
{
    return level + max_size(level / STEP_ONE_IN, STEP_MIN);
}

/* ---- One reading ---- */

static uint64_t status_field(const char *name, uint64_t missing)
{
    const char *line = strstr(readings.status, name);
    struct slice rest = slice_trim(slice_of(line ? line + strlen(name) : ""));
    uint64_t value;
    return slice_take_number(&rest, 10, &value) ? value : missing;
}

static size_t count_arena(const struct page_counter *counter)
{
    size_t size = arena_bounds.size, resident = 0;
    size_t pieces = align_up(size, PAGE_COUNT_PIECE) / PAGE_COUNT_PIECE;
    for (size_t left = page_counter_works(counter) ? pieces : 0; left > 0; left--) {
        size_t piece = readings.next_of_arena++ % pieces, offset = piece * PAGE_COUNT_PIECE;
        readings.arena[piece] = (uint32_t)page_count(counter, arena_bounds.base + offset,
                                                     min_size(size - offset, PAGE_COUNT_PIECE));
        if (!page_counter_has_time(counter))
            break;
    }
    for (size_t piece = 0; piece < pieces; piece++)
        resident += readings.arena[piece];
    return resident;
}

/* Its moment is 0 if /proc cannot be read. */
static struct profile_resident take_reading(uint64_t allowance)
{
    proc_read(PROC_OWN "status", readings.status, sizeof readings.status);
    struct profile_resident reading = {.rss = status_field("\nVmRSS:", 0) * KIB,
                                       .live = handler_survivors()};
    if (!reading.rss)
        return (struct profile_resident){0};
    struct page_counter counter;
    page_counter_open(&counter, status_field("\nSeccomp:", 1), allowance / 2);
    size_t arena = count_arena(&counter);
    counter.deadline += allowance / 2;
    struct mapping_totals mapped = mapping_count(&counter);
    size_t tables = tables_resident(&counter);
    page_counter_close(&counter);

    uint64_t anonymous = status_field("\nRssAnon:", reading.rss / KIB) * KIB;
    uint64_t profile = store_header() ? store_get(&store_header()->used) : 0;
    uint64_t in_arena = less(reading.live, store_get(&readings.on_heap));
    uint64_t shared = less(status_field("\nRssShmem:", 0) * KIB, mapped.shared);
    uint64_t of_scan = min_size(scratch_shared_bytes, shared);
    reading.moment = moment_now();
    reading.files = less(less(reading.rss, anonymous), profile + mapped.shared + of_scan);
    reading.own = less(arena, in_arena) + tables + profile + of_scan;
    reading.mapped = mapped.resident;
    /* Where no pages could be counted, mappings were taken to be full. */
    if (!page_counter_works(&counter))
        reading.mapped = min_size(reading.mapped, less(anonymous + mapped.shared, reading.live));
    return reading;
}

/* ---- The record ---- */

static void put_reading(struct profile_resident *to, const struct profile_resident *from)
{
    store_set(&to->rss, from->rss);
    store_set(&to->live, from->live);
    store_set(&to->mapped, from->mapped);
    store_set(&to->files, from->files);
    store_set(&to->own, from->own);
    store_set(&to->moment, from->moment);
}

/* NULL while the process has no file: memory alone is no reason to make one. */
static struct profile_memory *find_record(void)
{
    if (!readings.record && recorder_process()) {
        int saved = errno;
        recorder_lock();
        if (!readings.record)
            readings.record =
                recorder_add(PROFILE_MEMORY, &(struct profile_memory){0},
                             sizeof(struct profile_memory), sizeof(struct profile_memory));
        recorder_unlock();
        errno = saved;
    }
    return readings.record;
}

static uint64_t fullness(const struct profile_resident *reading)
{
    return reading->live + reading->mapped;
}

static void update(bool exiting)
{
    struct profile_resident reading =
        take_reading(readings.first.moment && !exiting ? ALLOWANCE : ALLOWANCE_AT_ENDS);
    struct profile_memory *record = find_record();
    store_relaxed(&readings.rss, reading.rss);
    if (mapping_extent() >= load_relaxed(&readings.extent_due))
        store_relaxed(&readings.extent_due, next_step(mapping_extent()));
    store_raise(&recorder_process()->peak_rss, reading.rss);
    if (!record || !reading.moment || readings.finished)
        return;
    if (!readings.first.moment)
        readings.first = reading;
    if (fullness(&reading) >= fullness(&readings.fullest))
        readings.fullest = reading;
    uint64_t most = fullness(&readings.fullest);
    bool emptied = most - fullness(&reading) > max_size(most / EMPTIED_ONE_IN, STEP_MIN);
    if (!emptied)
        mapping_confirm_falls();
    put_reading(&record->first, &readings.first);
    put_reading(&record->last, exiting && emptied ? &readings.fullest : &reading);
    readings.finished = exiting;
}

void resident_begin(bool is_request)
{
    if (likely(load_relaxed(&readings.has_requests)))
        return;
    lock_take(&readings.lock);
    if (is_request ? !atomic_exchange(&readings.has_requests, true) : !readings.first.moment) {
        readings.first = readings.fullest = take_reading(ALLOWANCE_AT_ENDS);
        resident_expire();
    }
    lock_drop(&readings.lock);
}

/* About as often as a point of the timeline begins, and at least every second. */
static NOINLINE void read_now(struct handler_entry *name, uint64_t now)
{
    if (!lock_try(&readings.lock))
        return;
    uint64_t age = less(now, recorder_process()->began);
    store_relaxed(&readings.due,
                  now + min_size(max_size(age / PROFILE_POINTS, INTERVAL_MIN), SECOND));
    uint64_t survivors = store_get(&name->survivors);
    if (survivors >= store_get(&name->survivors_due))
        store_set(&name->survivors_due, next_step(survivors));
    update(false);
    lock_drop(&readings.lock);
}

size_t resident_note(struct handler_entry *name, uint64_t now)
{
    if (unlikely(now >= load_relaxed(&readings.due) ||
                 store_get(&name->survivors) > store_get(&name->survivors_due) ||
                 mapping_extent() > load_relaxed(&readings.extent_due)))
        read_now(name, now);
    return load_relaxed(&readings.rss);
}

void resident_expire(void)
{
    store_relaxed(&readings.due, 0);
}

void resident_finish(void)
{
    lock_take(&readings.lock);
    if (recorder_process())
        update(true);
    lock_drop(&readings.lock);
}

void resident_count_heap(uint64_t change)
{
    store_count(&readings.on_heap, change);
}

/* In steps that grow, so that a little is seen at once and much costs few shared writes. */
void resident_count_between(size_t size)
{
    static THREAD_LOCAL size_t waiting, step;
    waiting += size;
    if (likely(waiting <= step))
        return;
    struct profile_memory *record = find_record();
    step = min_size(step + waiting / 2, BETWEEN_STEP_MAX);
    if (record)
        store_count(&record->between, waiting);
    waiting = 0;
}

void resident_locks(lock_action *action)
{
    action(&readings.lock);
    mapping_locks(action);
}

void resident_after_fork(void)
{
    memset(&readings, 0, offsetof(struct readings, status));
    mapping_after_fork();
}
