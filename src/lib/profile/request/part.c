#include "profile/request/part.h"

#include <string.h>

#include "common/sys/clock.h"
#include "profile/file/store.h"
#include "profile/memory/mapping.h"
#include "profile/records/label_table.h"
#include "profile/reentry.h"
#include "profile/request/request.h"
#include "profile/request/tally.h"
#include "profile/sampler.h"
#include "profile/serving/idle.h"
#include "profile/serving/sums.h"

void part_begin(struct request *request, uint64_t now)
{
    struct part *part = &request->part;
    memset(part, 0, offsetof(struct part, label) + 1);
    part->began = now;
}

static bool continues_character(char byte)
{
    return ((unsigned char)byte & 0xc0) == 0x80;
}

void part_set_label(struct part *part, struct slice text)
{
    size_t length = min_size(text.length, PROFILE_LABEL_MAX);
    part->cut = length < text.length;
    while (part->cut && length > PROFILE_LABEL_MAX - 3 && continues_character(text.start[length]))
        length--;
    memcpy(part->label, text.start, length);
    part->label[length] = '\0';
}

void part_label(struct part *part, enum label_source source, struct slice text)
{
    if (source < part->source)
        return;
    part_set_label(part, text);
    part->source = (uint8_t)(text.length ? source : LABEL_NONE);
    part->counted = false;
}

/* From here on, what becomes of the part's live allocations is counted for its label too. */
static void assign_traces(struct request *request, struct label_entry *label, struct trace *newest)
{
    for (struct use *use = label ? request->usage.first : NULL; use; use = use->next)
        use->label_stack = stack_for_label(use->stack, label);
    for (struct trace *trace = newest; trace && !trace->assigned; trace = trace->older) {
        struct use *use = label && trace->stack ? usage_find(&request->usage, trace->stack) : NULL;
        trace->assigned = true;
        if (use) {
            trace->label_stack = use->label_stack;
            use->live = tally_plus(use->live, sampler_weight(trace->size));
        }
    }
    for (const struct use *use = label ? request->usage.first : NULL; use; use = use->next) {
        if (use->label_stack) {
            store_tally(&use->label_stack->record->made, use->made);
            store_tally(&use->label_stack->record->freed, tally_minus(use->made, use->live));
        }
    }
}

static NOINLINE void enter_among_heaviest(struct request *request, const struct part_sum *whole)
{
    struct profile_request entry = {.began = whole->began,
                                    .duration = whole->duration,
                                    .peak_live = whole->peak_live,
                                    .made = whole->made};
    memcpy(entry.label, request->part.label, strnlen(request->part.label, PROFILE_LABEL_MAX));
    for (const struct use *use = request->usage.first; use; use = use->next)
        heaviest_add_stack(&entry, (struct profile_heavy_stack){use->stack->number, use->made});
    heaviest_add(request->name, &entry, whole->continues);
}

/* Moves the weight of the request's newest trace out of its usage, or back in. */
static void shift_newest(struct request *request, bool back)
{
    const struct trace *trace = request->newest;
    struct use *use = trace->stack ? usage_of(&request->usage, trace->stack) : NULL;
    if (use)
        use->made = (back ? tally_plus : tally_minus)(use->made, sampler_weight(trace->size));
}

/* `spared` is an allocation that is left for the next part; or NULL. */
static void record(struct request *request, struct profile_tally made,
                   struct profile_tally survivors, uint64_t now, const void *spared)
{
    const struct part *part = &request->part;
    int64_t rise = request->meter.peak - part->live_before;
    uint64_t until = part->exchange ? now : idle_since(now);
    struct part_sum whole = {.began = part->began,
                             .duration = until - min_size(part->began, until),
                             .peak_live = rise > 0 ? (size_t)rise : 0,
                             .made = tally_minus(made, part->made_before)};
    struct profile_figures figures = {
        .requests = !part->counted, .made = whole.made, .survivors = survivors};
    /* Start-up, background work and what overlaps are not one request's. */
    bool is_request = part->exchange || !part->counted || (request->serves && !part->basis);
    if (is_request) {
        figures.duration =
            part->exchange ? sums_add(part->exchange, request->name, &whole, now) : whole.duration;
        figures.most_bytes = whole.made.bytes;
        figures.longest = whole.duration;
        figures.peak_live = whole.peak_live;
    }

    struct label_entry *label = NULL;
    if (part->source != LABEL_NONE)
        label = label_table_add(request->name, part->label, part->cut ? PROFILE_LABEL_CUT : 0,
                                &figures);
    mapping_assign(request, label);
    lock_take(&request->lock);
    bool spares = spared && request->newest && trace_allocation(request->newest) == spared;
    if (spares)
        shift_newest(request, false);
    if (label || request->split)
        assign_traces(request, label, spares ? request->newest->older : request->newest);
    if (is_request && heaviest_wants(&request->name->heaviest, whole.made.bytes))
        enter_among_heaviest(request, &whole);
    usage_clear(&request->usage);
    if (spares)
        shift_newest(request, true);
    lock_drop(&request->lock);
}

void part_end(struct request *request, struct profile_tally made, struct profile_tally survivors,
              uint64_t now)
{
    record(request, made, survivors, now, NULL);
}

void part_split(struct request *request, const void *buffer)
{
    struct meter *meter = &request->meter;
    const struct part *part = &request->part;
    const void *spared =
        (uintptr_t)buffer - ~part->newest < part->newest_size ? (void *)~part->newest : NULL;
    size_t spared_size = spared ? part->newest_size : 0;
    struct profile_tally made =
        tally_minus(request_made(request), (struct profile_tally){spared != NULL, spared_size});
    uint64_t now = moment_now();
    request->split = true;
    if (reentry_resume()) {
        if (!request->published && request_name(request))
            record(request, made, (struct profile_tally){0}, now, spared);
        reentry_leave();
    }
    part_begin(request, now);
    request->earlier_peak = max_size(request->earlier_peak, (uint64_t)meter->peak);
    request->part.made_before = made;
    request->part.live_before =
        meter->live - load_relaxed(&meter->shared_bytes) - (int64_t)spared_size;
    meter->peak = request->part.live_before + (int64_t)spared_size;
    meter->peak = meter->peak > 0 ? meter->peak : 0;
}
