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

/*
 * A scan in the window also finds what earlier requests leaked. The window's own cannot have leaked
 * more than they left. Returns the excess.
 */
static struct profile_tally drop_older_leaks(struct fates *fates)
{
    struct profile_tally older = tally_less(fates->leaked, fates->survived);
    fates->leaked = tally_less(fates->leaked, older);
    return older;
}

static void take_stack(struct profile *later, struct handler *handler, const struct stack *earlier)
{
    struct location *locations[PROFILE_DEPTH_MAX];
    for (size_t i = 0; i < earlier->depth; i++)
        locations[i] = model_same_location(later, earlier->locations[i]);
    struct stack *stack = model_stack(later, handler, earlier->route, locations, earlier->depth);
    fates_take(&stack->fates, &earlier->fates);
    stack->repeats = figure_less(stack->repeats, earlier->repeats);
    stack->owns = tally_less(stack->owns, earlier->owns);
    stack->owned = tally_less(stack->owned, earlier->owned);

    struct profile_tally older = {0};
    for (size_t i = 0; i < earlier->parts.count; i++) {
        const struct stack *old = earlier->parts.items[i];
        struct label *label = model_label(later, handler, old->label->stored, old->label->flags);
        struct stack *part = model_part(later, stack, label);
        fates_take(&part->fates, &old->fates);
        part->repeats = figure_less(part->repeats, old->repeats);
        tally_add(&older, drop_older_leaks(&part->fates));
    }
    stack->fates.leaked = tally_less(stack->fates.leaked, older);
    tally_add(&older, drop_older_leaks(&stack->fates));
    tally_add(&handler->older_leaks, older);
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
    for (size_t i = 0; i < earlier->mappings.count; i++)
        take_stack(later, handler, earlier->mappings.items[i]);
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

/* The account of memory then starts at the earlier reading. */
static void take_process(struct process *process, const struct profile *earlier)
{
    for (size_t i = 0; i < earlier->members.count; i++) {
        const struct process *old = earlier->members.items[i];
        if (old->pid != process->pid || old->began != process->began)
            continue;
        process->leaked = figure_less(process->leaked, old->leaked);
        if (old->last.moment)
            process->first = old->last;
    }
}

void window_span(struct profile *later, const struct profile *earlier)
{
    later->window = true;
    later->latest = later->taken;
    later->began = figure_least(earlier->taken <= later->taken ? earlier->taken : earlier->latest,
                                later->taken);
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
    for (size_t i = 0; i < later->members.count; i++)
        take_process(later->members.items[i], earlier);
    later->between = figure_less(later->between, earlier->between);
    window_span(later, earlier);
    later->newcomers = figure_less(later->processes, earlier->processes);
    return true;
}
