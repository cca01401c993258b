#include "cli/analysis/timeline.h"

#include <string.h>

#include "cli/model/figures.h"

/* False if the handler has no steps. A window starts where it opens. */
static bool find_span(const struct profile *profile, const struct handler *handler, uint64_t *first,
                      uint64_t *last)
{
    *first = UINT64_MAX;
    *last = 0;
    for (size_t i = 0; i < handler->steps.count; i++) {
        const struct step *step = handler->steps.items[i];
        if (step->exit)
            continue;
        if (step->moment < *first)
            *first = step->moment;
        figure_raise(last, step->moment);
    }
    if (profile->window)
        figure_raise(first, profile->began);
    return *first <= *last;
}

/* Sums wrap around, so that a fall is an addition too. */
static uint64_t not_negative(uint64_t sum)
{
    return sum > INT64_MAX ? 0 : sum;
}

void timeline_build(struct timeline *timeline, const struct profile *profile,
                    const struct handler *handler)
{
    uint64_t first;
    uint64_t last;
    memset(timeline, 0, sizeof *timeline);
    if (!find_span(profile, handler, &first, &last))
        return;
    uint64_t end = last;
    unsigned shift = handler->shift;
    while ((last >> shift) - (first >> shift) >= PROFILE_POINTS)
        shift++;
    first >>= shift;
    timeline->start = first << shift;
    timeline->stretch = UINT64_C(1) << shift;
    timeline->count = (last >> shift) - first + 1;

    for (size_t i = 0; i < handler->steps.count; i++) {
        const struct step *step = handler->steps.items[i];
        /* The last to exit are still shown in the last stretch. */
        uint64_t place = (step->moment >> shift) + (step->exit && step->moment >= end);
        if (place >= first + timeline->count)
            continue;
        for (enum measure measure = place < first ? MEASURE_SURVIVORS : 0; measure < MEASURES;
             measure++)
            timeline->points[figure_less(place, first)][measure] += (uint64_t)step->change[measure];
    }
    for (enum measure measure = 0; measure < MEASURES; measure++) {
        uint64_t sum = 0;
        for (size_t i = 0; i < timeline->count; i++) {
            sum = timeline->points[i][measure] + (measure >= MEASURE_SURVIVORS ? sum : 0);
            timeline->points[i][measure] = not_negative(sum);
        }
    }
}

double timeline_seconds(const struct profile *profile, const struct handler *handler)
{
    uint64_t first;
    uint64_t last;
    uint64_t length = figure_less(profile->latest, profile->began);
    if (!profile->window && find_span(profile, handler, &first, &last)) {
        uint64_t active = last - first + (UINT64_C(1) << handler->shift);
        if (active < length)
            length = active;
    }
    return (double)length / NANOSECONDS;
}

uint64_t timeline_most_surviving(const struct profile *profile, const struct handler *handler)
{
    struct timeline timeline;
    uint64_t most = 0;
    timeline_build(&timeline, profile, handler);
    for (size_t i = 0; i < timeline.count; i++)
        figure_raise(&most, timeline.points[i][MEASURE_SURVIVORS]);
    return most;
}

bool timeline_has_settled(const struct profile *profile, const struct handler *handler)
{
    struct timeline timeline;
    timeline_build(&timeline, profile, handler);
    uint64_t requests = 0;
    for (size_t i = timeline.count; i-- > 1;) {
        if (timeline.points[i][MEASURE_SURVIVORS] > timeline.points[i - 1][MEASURE_SURVIVORS])
            return false;
        figure_add(&requests, timeline.points[i][MEASURE_REQUESTS]);
        if (requests > handler->requests / 3)
            return true;
    }
    return false;
}
