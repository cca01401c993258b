#include "profile/records/timeline.h"

#include <errno.h>
#include <string.h>

#include "profile/file/store.h"
#include "profile/memory/resident.h"
#include "profile/records/handler.h"
#include "profile/records/recorder.h"

static void put_point(struct profile_point *point, struct profile_point figures)
{
    store_set(&point->requests, figures.requests);
    store_set(&point->bytes, figures.bytes);
    store_set(&point->survivors, figures.survivors);
    store_set(&point->leaked, figures.leaked);
    store_raise(&point->rss, figures.rss);
    /* Release: a point that is noted has its figures. */
    __atomic_store_n(&point->noted, 1, __ATOMIC_RELEASE);
}

static struct profile_point get_point(const struct profile_point *point)
{
    return (struct profile_point){store_get(&point->noted),  store_get(&point->requests),
                                  store_get(&point->bytes),  store_get(&point->survivors),
                                  store_get(&point->leaked), store_get(&point->rss)};
}

static bool covers(uint64_t first, uint64_t shift, uint64_t moment)
{
    return moment >> shift < first + PROFILE_POINTS;
}

/* Into the other series, so that a reader of this one is not disturbed. */
static void coarsen(struct profile_timeline *record, uint64_t now)
{
    const struct profile_series *from = &record->series[record->current];
    struct profile_series *to = &record->series[!record->current];
    uint64_t doublings = 1;
    while (!covers(from->first >> doublings, from->shift + doublings, now))
        doublings++;
    memset(to, 0, sizeof *to);
    to->shift = from->shift + doublings;
    to->first = from->first >> doublings;
    for (size_t i = 0; i < PROFILE_POINTS; i++) {
        struct profile_point figures = get_point(&from->points[i]);
        if (figures.noted)
            put_point(&to->points[((from->first + i) >> doublings) - to->first], figures);
    }
    __atomic_store_n(&record->current, !record->current, __ATOMIC_RELEASE);
}

static struct profile_timeline *add_record(const struct handler_entry *name, uint64_t now)
{
    int saved = errno;
    recorder_lock();
    struct profile_timeline *record = recorder_add_to_name(
        PROFILE_TIMELINE, offsetof(struct profile_timeline, name), name->number);
    recorder_unlock();
    errno = saved;
    if (record) {
        store_set(&record->series[0].first, now >> PROFILE_SHIFT_MIN);
        store_set(&record->series[0].shift, PROFILE_SHIFT_MIN);
    }
    return record;
}

static NOINLINE void advance(struct handler_entry *name, uint64_t now)
{
    struct timeline_writer *timeline = &name->timeline;
    lock_take(&timeline->lock);
    if (!timeline->record)
        timeline->record = add_record(name, now);
    struct profile_timeline *record = timeline->record;
    if (record && now >= timeline->until) {
        struct profile_series *series = &record->series[record->current];
        if (!covers(series->first, series->shift, now))
            coarsen(record, now);
        series = &record->series[record->current];
        timeline->point = &series->points[(now >> series->shift) - series->first];
        timeline->until = ((now >> series->shift) + 1) << series->shift;
    }
    lock_drop(&timeline->lock);
}

/* Threads may overwrite each other's totals, which the next note puts right. */
void timeline_note(struct handler_entry *name, uint64_t now)
{
    if (unlikely(now >= name->timeline.until))
        advance(name, now);
    size_t rss = resident_note(name, now);
    struct profile_point *point = name->timeline.point;
    if (point)
        put_point(point, (struct profile_point){.requests = store_get(&name->record->requests),
                                                .bytes = store_get(&name->bytes),
                                                .survivors = store_get(&name->survivors),
                                                .leaked = store_get(&name->leaked),
                                                .rss = rss});
}
