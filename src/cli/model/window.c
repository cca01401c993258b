#include "cli/model/window.h"

#include <stdlib.h>
#include <string.h>

#include "cli/model/figures.h"

/* Whether both begin with the same process. */
static bool is_one_run(const struct profile *a, const struct profile *b)
{
    if (a->members.count == 0 || b->members.count == 0)
        return false;
    const struct process *one = a->members.items[0];
    const struct process *other = b->members.items[0];
    return one->pid && one->pid == other->pid && one->run == other->run &&
           one->began == other->began;
}

uint64_t window_progress(const struct profile *profile)
{
    uint64_t progress = profile->scans;
    for (size_t i = 0; i < profile->handlers.all.count; i++) {
        const struct handler *handler = profile->handlers.all.items[i];
        figure_add(&progress, handler->requests);
        figure_add(&progress, handler->total.count);
    }
    return progress;
}

static void take_stack(struct profile *later, struct handler *handler, const struct stack *earlier)
{
    struct location *locations[PROFILE_DEPTH_MAX];
    for (size_t i = 0; i < earlier->depth; i++)
        locations[i] = model_same_location(later, earlier->locations[i]);
    struct stack *stack = model_stack(later, handler, earlier->route, locations, earlier->depth);
    fates_take(&stack->fates, &earlier->fates);
    stack->repeats = figure_less(stack->repeats, earlier->repeats);

    for (size_t i = 0; i < earlier->parts.count; i++) {
        const struct stack *old = earlier->parts.items[i];
        struct label *label = model_label(later, handler, old->label->stored, old->label->flags);
        struct stack *part = model_part(later, stack, label);
        fates_take(&part->fates, &old->fates);
        part->repeats = figure_less(part->repeats, old->repeats);
    }
}

/* A maximum that has not risen may be from before, so the highest bucket stands in for it. */
static void take_spread(struct profile_spread *spread, const struct profile_spread *earlier)
{
    uint64_t highest = 0;
    for (size_t i = 0; i < PROFILE_SPREAD_BUCKETS; i++) {
        spread->buckets[i].requests =
            figure_less(spread->buckets[i].requests, earlier->buckets[i].requests);
        spread->buckets[i].sum = figure_less(spread->buckets[i].sum, earlier->buckets[i].sum);
        if (spread->buckets[i].requests)
            highest = spread_bucket_value(spread, i);
    }
    if (spread->most <= earlier->most)
        spread->most = highest;
}

static void take_requests(struct handler *handler, const struct handler *earlier)
{
    handler->requests = figure_less(handler->requests, earlier->requests);
    handler->released = figure_less(handler->released, earlier->released);
    handler->bypassed = figure_less(handler->bypassed, earlier->bypassed);
    take_spread(&handler->allocs, &earlier->allocs);
    take_spread(&handler->bytes, &earlier->bytes);
}

/* Its processes are still there, and their spreads cannot be taken apart. */
static void level_outside(struct handler *handler)
{
    handler->allocs = handler->bytes = (struct profile_spread){0};
    spread_add_request(&handler->allocs, handler->total.count);
    spread_add_request(&handler->bytes, handler->total.bytes);
}

static bool is_new_request(const void *item, const void *earlier)
{
    const struct heavy_request *request = item;
    const struct list *known = &((const struct handler *)earlier)->heaviest;
    for (size_t i = 0; i < known->count; i++) {
        const struct heavy_request *old = known->items[i];
        if (old->began == request->began && old->pid == request->pid)
            return false;
    }
    return true;
}

static void take_handler(struct profile *later, const struct handler *earlier)
{
    struct handler *handler = model_handler(later, earlier->stored, earlier->flags);
    handler->small = tally_less(handler->small, earlier->small);
    handler->large = tally_less(handler->large, earlier->large);
    handler->total = tally_less(handler->total, earlier->total);
    handler->survivors = tally_less(handler->survivors, earlier->survivors);
    handler->reclaimed = tally_less(handler->reclaimed, earlier->reclaimed);
    for (size_t i = 0; i < PROFILE_SIZE_BUCKETS; i++)
        handler->sizes[i] = tally_less(handler->sizes[i], earlier->sizes[i]);
    if (handler_is_outside(handler))
        level_outside(handler);
    else
        take_requests(handler, earlier);

    for (size_t i = 0; i < earlier->stacks.count; i++)
        take_stack(later, handler, earlier->stacks.items[i]);
    list_keep(&handler->heaviest, is_new_request, earlier, free);
}

static void take_label(struct profile *later, const struct label *earlier)
{
    struct handler *handler =
        model_handler(later, earlier->handler->stored, earlier->handler->flags);
    struct label *label = model_label(later, handler, earlier->stored, earlier->flags);
    figures_take(&label->counted, &earlier->counted);
    figures_take(&label->earlier, &earlier->earlier);
}

static bool has_changed(const void *stack, const void *unused)
{
    (void)unused;
    static const struct fates none;
    return memcmp(&((const struct stack *)stack)->fates, &none, sizeof none) != 0;
}

bool window_take(struct profile *later, const struct profile *earlier)
{
    if (!is_one_run(later, earlier))
        return false;
    for (size_t i = 0; i < earlier->handlers.all.count; i++)
        take_handler(later, earlier->handlers.all.items[i]);
    /* A handler's own list loses "(other labels)" if labels_settle has moved all of it. */
    for (size_t i = 0; i < earlier->labels.all.count; i++)
        take_label(later, earlier->labels.all.items[i]);

    for (size_t i = 0; i < later->handlers.all.count; i++)
        list_keep(&((struct handler *)later->handlers.all.items[i])->stacks, has_changed, NULL,
                  NULL);
    for (size_t i = 0; i < later->labels.all.count; i++)
        list_keep(&((struct label *)later->labels.all.items[i])->stacks, has_changed, NULL, NULL);
    later->window = true;
    later->began = earlier->latest < later->latest ? earlier->latest : later->latest;
    later->newcomers = figure_less(later->processes, earlier->processes);
    return true;
}
