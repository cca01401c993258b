/* The records that tell which request, and when. */
#include <stdlib.h>
#include <string.h>

#include "cli/model/figures.h"
#include "cli/model/read/records.h"

enum {
    SHIFT_MAX = 54, /* a series of longer stretches would pass the greatest moment */
    MOMENT_BITS = 62,
    LABELS_FREE = 1024,
    LABELS_FOR_DOUBLING = 64
};

/* As in the recorder, the more labels there are, the more requests a new one needs. */
static bool has_no_room(struct profile *profile, const struct handler *handler,
                        const struct profile_label *stored)
{
    size_t count = profile->labels.all.count;
    size_t doublings =
        figure_least(figure_less(count, LABELS_FREE) / LABELS_FOR_DOUBLING, COUNTER_BITS);
    return profile->bounded && count >= LABELS_FREE && stored->figures.requests >> doublings == 0 &&
           !model_has_label(profile, handler, stored->text, stored->flags);
}

bool read_label(struct reader *reader, const void *record)
{
    const struct profile_label *stored = record;
    struct handler *handler = numbered(&reader->handlers, stored->name);
    if (!handler || !holds_text(record, stored->text) ||
        !counters_are_sane(&stored->earlier, sizeof stored->earlier))
        return false;

    bool other = !reader->folded && has_no_room(reader->profile, handler, stored);
    struct label *label = model_label(reader->profile, handler, other ? "" : stored->text,
                                      other ? PROFILE_LABEL_OTHERS : stored->flags);
    figures_add(&label->counted, &stored->figures);
    if (!other)
        figures_add(&label->earlier, &stored->earlier);
    list_add(&reader->labels, label);
    return true;
}

bool read_share(struct reader *reader, const void *record)
{
    const struct profile_share *stored = record;
    struct label *label = numbered(&reader->labels, stored->label);
    if (!label || stored->stack == 0 || stored->stack > reader->stacks.count)
        return false;
    struct stack *whole = numbered(&reader->stacks, stored->stack);
    if (!whole || !(stored->made.count || stored->survived.count))
        return true;

    struct fates fates = {.made = stored->made,
                          .freed = stored->freed,
                          .reclaimed = stored->reclaimed,
                          .later = stored->later,
                          .survived = stored->survived,
                          .leaked = stored->unreachable,
                          .collected = stored->collected};
    fates_complete(reader, whole->route, &fates);
    if (reader->process.scans &&
        whole->route != PROFILE_ROUTE_MAPPED) /* scans do not count what is held by label */
        fates.held = tally_less(fates.unfreed, fates.leaked);
    struct stack *part = model_part(reader->profile, whole, label);
    fates_add(&part->fates, &fates);
    figure_add(&part->repeats, figure_less(stored->leavers, 1));
    return true;
}

bool read_heaviest(struct reader *reader, const void *record)
{
    list_add(&reader->heaviest, (void *)record);
    return numbered(&reader->handlers, ((const struct profile_heaviest *)record)->name);
}

bool read_timeline(struct reader *reader, const void *record)
{
    list_add(&reader->timelines, (void *)record);
    return numbered(&reader->handlers, ((const struct profile_timeline *)record)->name);
}

static bool is_whole(const struct profile_request *stored)
{
    size_t figures = offsetof(struct profile_request, label) - sizeof stored->check;
    return (uint32_t)stored->check == profile_request_check(stored) &&
           counters_are_sane(&stored->began, figures) &&
           memchr(stored->label, '\0', sizeof stored->label);
}

/* A request does not record that its label was cut, but the label does. */
static const struct string *request_label(struct profile *profile, const struct handler *handler,
                                          const char *text)
{
    for (size_t i = 0; i < handler->labels.count; i++) {
        const struct label *label = handler->labels.items[i];
        if ((label->flags & PROFILE_LABEL_CUT) && strcmp(label->stored, text) == 0)
            return label->text;
    }
    return *text ? model_string(profile, text) : NULL;
}

static struct heavy_request *new_request(struct reader *reader, const struct handler *handler,
                                         const struct profile_request *stored)
{
    struct heavy_request *request = xmalloc(sizeof *request);
    *request = (struct heavy_request){
        .label = request_label(reader->profile, handler, stored->label),
        .pid = reader->folded ? (uint32_t)(stored->check >> 32) : reader->process.pid,
        .began = stored->began,
        .duration = stored->duration,
        .peak_live = stored->peak_live,
        .made = stored->made};
    for (size_t i = 0; i < PROFILE_HEAVY_STACKS && stored->stacks[i].stack; i++) {
        const struct stack *whole = numbered(&reader->stacks, stored->stacks[i].stack);
        if (whole) {
            struct stack *stack = &request->stacks[request->stack_count++];
            *stack = stack_like(whole);
            stack->fates.made = stored->stacks[i].made;
        }
    }
    figure_raise(&reader->process.latest, stored->began + stored->duration);
    return request;
}

static double request_bytes(const void *request)
{
    return (double)((const struct heavy_request *)request)->made.bytes;
}

static void add_heaviest(struct reader *reader, const struct profile_heaviest *stored)
{
    struct handler *handler = reader->handlers.items[stored->name - 1];
    struct list *heaviest = &handler->heaviest;
    for (size_t i = 0; i < LENGTH(stored->requests); i++)
        if (is_whole(&stored->requests[i]))
            list_add(heaviest, new_request(reader, handler, &stored->requests[i]));
    list_rank(heaviest, request_bytes);
    while (heaviest->count > PROFILE_HEAVIEST_SHOWN)
        free(heaviest->items[--heaviest->count]);
}

/* Adds the step from `levels` to `point`, and moves `levels` there. */
static struct step *add_step(struct handler *handler, uint64_t moment, int64_t levels[MEASURES],
                             const struct profile_point *point)
{
    const uint64_t now[MEASURES] = {point->requests, point->bytes, point->survivors, point->leaked,
                                    point->rss ? point->rss : (uint64_t)levels[MEASURE_RSS]};
    struct step *step = xcalloc(1, sizeof *step);
    step->moment = moment;
    for (enum measure measure = 0; measure < MEASURES; measure++) {
        step->change[measure] = (int64_t)now[measure] - levels[measure];
        levels[measure] = (int64_t)now[measure];
    }
    list_add(&handler->steps, step);
    return step;
}

static void add_series(struct reader *reader, struct handler *handler,
                       const struct profile_series *series)
{
    int64_t levels[MEASURES] = {0};
    struct profile_point last = {0};
    uint64_t moment = 0;
    for (size_t i = 0; i < PROFILE_POINTS; i++) {
        const struct profile_point *point = &series->points[i];
        if (!point->noted || !counters_are_sane(point, sizeof *point))
            continue;
        moment = (series->first + i) << series->shift;
        add_step(handler, moment, levels, point);
        last = *point;
    }
    figure_raise(&reader->process.latest,
                 last.noted >> series->shift == moment >> series->shift ? last.noted : moment);
    if (series->shift > handler->shift)
        handler->shift = (unsigned)series->shift;

    if (reader->process.gone && last.noted) {
        figure_raise(&moment, reader->process.ended);
        struct step *step = add_step(handler, moment, levels, &last);
        step->change[MEASURE_SURVIVORS] = -levels[MEASURE_SURVIVORS];
        step->change[MEASURE_RSS] = -levels[MEASURE_RSS];
        step->exit = true;
    }
}

void finish_requests(struct reader *reader)
{
    for (size_t i = 0; i < reader->heaviest.count; i++)
        add_heaviest(reader, reader->heaviest.items[i]);

    for (size_t i = 0; i < reader->timelines.count; i++) {
        const struct profile_timeline *stored = reader->timelines.items[i];
        const struct profile_series *series = &stored->series[stored->current & 1];
        struct handler *handler = reader->handlers.items[stored->name - 1];
        if (series->shift < PROFILE_SHIFT_MIN || series->shift > SHIFT_MAX ||
            series->first >> (MOMENT_BITS - series->shift))
            continue;
        add_series(reader, handler, series);
    }
}
