#include "profile/request/part.h"

#include <string.h>

#include "common/sys/clock.h"
#include "profile/file/store.h"
#include "profile/records/label_table.h"
#include "profile/reentry.h"
#include "profile/request/request.h"
#include "profile/request/tally.h"
#include "profile/sampler.h"

/* One request's figures, over all its parts so far. */
struct whole {
    uint64_t exchange;
    const struct handler_entry *name;
    uint64_t began, duration, peak_live;
    struct profile_tally made;
};

/* The last HTTP request that this thread worked on. */
static THREAD_LOCAL struct whole last;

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

void part_label(struct part *part, enum label_source source, struct slice text)
{
    if (source < part->source)
        return;
    size_t length = min_size(text.length, PROFILE_LABEL_MAX);
    part->cut = length < text.length;
    while (part->cut && length > PROFILE_LABEL_MAX - 3 && continues_character(text.start[length]))
        length--;
    memcpy(part->label, text.start, length);
    part->label[length] = '\0';
    part->source = (uint8_t)(length ? source : LABEL_NONE);
    part->counted = false;
}

/* From here on, what becomes of the part's live allocations is counted for its label too. */
static void assign_traces(struct request *request, struct label_entry *label)
{
    for (struct use *use = label ? request->usage.first : NULL; use; use = use->next)
        use->label_stack = stack_for_label(use->stack, label);
    for (struct trace *trace = request->newest; trace && !trace->assigned; trace = trace->older) {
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

static NOINLINE void enter_among_heaviest(struct request *request, const struct whole *whole,
                                          bool continues)
{
    struct profile_request entry = {.began = whole->began,
                                    .duration = whole->duration,
                                    .peak_live = whole->peak_live,
                                    .made = whole->made};
    memcpy(entry.label, request->part.label, strnlen(request->part.label, PROFILE_LABEL_MAX));
    for (const struct use *use = request->usage.first; use; use = use->next)
        heaviest_add_stack(&entry, (struct profile_heavy_stack){use->stack->number, use->made});
    heaviest_add(request->name, &entry, continues);
}

void part_end(struct request *request, struct profile_tally made, struct profile_tally survivors,
              uint64_t now)
{
    const struct part *part = &request->part;
    struct profile_figures figures = {.requests = !part->counted,
                                      .made = tally_minus(made, part->made_before),
                                      .survivors = survivors,
                                      .duration = now - min_size(part->began, now)};
    int64_t rise = request->meter.peak - part->live_before;
    bool continues =
        part->exchange && part->exchange == last.exchange && request->name == last.name;
    struct whole whole = continues ? last
                                   : (struct whole){.exchange = part->exchange,
                                                    .name = request->name,
                                                    .began = part->began};
    whole.made = tally_plus(whole.made, figures.made);
    figures.most_bytes = whole.made.bytes;
    figures.longest = whole.duration += figures.duration;
    figures.peak_live = whole.peak_live = max_size(whole.peak_live, rise > 0 ? (size_t)rise : 0);
    if (part->exchange)
        last = whole;

    struct label_entry *label = NULL;
    if (part->source != LABEL_NONE)
        label = label_table_add(request->name, part->label, part->cut ? PROFILE_LABEL_CUT : 0,
                                &figures);
    lock_take(&request->lock);
    if (label || request->split)
        assign_traces(request, label);
    if (heaviest_wants(&request->name->heaviest, whole.made.bytes))
        enter_among_heaviest(request, &whole, continues);
    usage_clear(&request->usage);
    lock_drop(&request->lock);
}

void part_split(struct request *request)
{
    struct meter *meter = &request->meter;
    struct profile_tally made = request_made(request);
    uint64_t now = moment_now();
    request->split = true;
    if (reentry_resume()) {
        if (!request->published && request_name(request))
            part_end(request, made, (struct profile_tally){0}, now);
        reentry_leave();
    }
    part_begin(request, now);
    request->earlier_peak = max_size(request->earlier_peak, (uint64_t)meter->peak);
    request->part.made_before = made;
    request->part.live_before = meter->live - load_relaxed(&meter->shared_bytes);
    meter->peak = request->part.live_before > 0 ? request->part.live_before : 0;
}
