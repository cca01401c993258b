#include "cli/model/labels.h"

#include <stdlib.h>
#include <string.h>

#include "cli/model/figures.h"

struct label_choice {
    const char *text;
    bool exact;
};

/* One that was set in the middle of a request has allocations, and no requests. */
static bool is_used(const void *item, const void *unused)
{
    (void)unused;
    const struct label *label = item;
    return label->figures.requests || label->figures.made.count;
}

static double label_bytes(const void *label)
{
    return (double)((const struct label *)label)->figures.made.bytes;
}

static void settle(struct list *labels)
{
    struct profile_figures moved = {0};
    for (size_t i = 0; i < labels->count; i++) {
        struct label *label = labels->items[i];
        label->figures = label->counted;
        figures_add(&label->figures, &label->earlier);
        figures_add(&moved, &label->earlier);
    }
    for (size_t i = 0; i < labels->count; i++) {
        struct label *label = labels->items[i];
        if (label->flags & PROFILE_LABEL_OTHERS)
            figures_take(&label->figures, &moved);
    }
    list_keep(labels, is_used, NULL, NULL);
    list_rank(labels, label_bytes);
}

void labels_settle(struct profile *profile)
{
    for (size_t i = 0; i < profile->handlers.all.count; i++)
        settle(&((struct handler *)profile->handlers.all.items[i])->labels);
}

static struct profile_figures sum_figures(const struct list *labels)
{
    struct profile_figures sum = {0};
    for (size_t i = 0; i < labels->count; i++)
        figures_add(&sum, &((const struct label *)labels->items[i])->figures);
    return sum;
}

struct profile_figures labels_rest(const struct handler *handler)
{
    struct profile_figures rest = {
        .requests = handler->requests, .made = handler->total, .survivors = handler->survivors};
    struct profile_figures labelled = sum_figures(&handler->labels);
    figures_take(&rest, &labelled);
    return rest;
}

static bool matches(const struct string *string, const struct label_choice *choice)
{
    if (choice->exact)
        return strcmp(string->raw, choice->text) == 0 || strcmp(string->shown, choice->text) == 0;
    return strstr(string->raw, choice->text) || strstr(string->shown, choice->text);
}

static bool is_chosen_label(const void *label, const void *choice)
{
    return matches(((const struct label *)label)->text, choice);
}

static bool is_chosen_part(const void *part, const void *choice)
{
    return is_chosen_label(((const struct stack *)part)->label, choice);
}

static bool is_chosen_request(const void *request, const void *choice)
{
    const struct string *label = ((const struct heavy_request *)request)->label;
    return label && matches(label, choice);
}

static bool is_chosen_open(const void *request, const void *choice)
{
    const struct string *label = ((const struct running_request *)request)->label;
    return label && matches(label, choice);
}

static bool has_parts(const void *stack, const void *unused)
{
    (void)unused;
    return ((const struct stack *)stack)->parts.count > 0;
}

static void narrow_stack(struct stack *stack, const struct label_choice *choice)
{
    struct profile_tally held = stack->fates.held;
    list_keep(&stack->parts, is_chosen_part, choice, NULL);
    stack->fates = stacks_fates(&stack->parts);
    stack->fates.held = tally_least(stack->fates.held, held);
    stack->repeats = 0;
    for (size_t i = 0; i < stack->parts.count; i++)
        figure_add(&stack->repeats, ((const struct stack *)stack->parts.items[i])->repeats);
}

/* Only the mean and the maximum are known, so one bucket holds every request. */
static void set_spread(struct profile_spread *spread, uint64_t requests, uint64_t sum,
                       uint64_t most)
{
    *spread = (struct profile_spread){.most = most};
    spread->buckets[0].requests = requests;
    spread->buckets[0].sum = sum;
}

static void narrow_stacks(struct list *stacks, const struct label_choice *choice)
{
    for (size_t i = 0; i < stacks->count; i++)
        narrow_stack(stacks->items[i], choice);
    list_keep(stacks, has_parts, NULL, NULL);
}

static void narrow(struct handler *handler, const struct label_choice *choice)
{
    list_keep(&handler->labels, is_chosen_label, choice, NULL);
    list_keep(&handler->heaviest, is_chosen_request, choice, free);
    list_keep(&handler->open, is_chosen_open, choice, free);
    narrow_stacks(&handler->stacks, choice);
    narrow_stacks(&handler->mappings, choice);

    struct profile_figures sum = sum_figures(&handler->labels);
    struct fates fates = stacks_fates(&handler->stacks);
    double share = per_request(handler, (double)sum.requests);
    if (share < 1)
        handler->released = (uint64_t)((double)handler->released * share + 0.5);
    handler->narrowed = true;
    handler->requests = sum.requests;
    handler->total = sum.made;
    handler->survivors = sum.survivors;
    handler->reclaimed = tally_whole(fates.reclaimed);
    handler->peak_live = sum.peak_live;
    set_spread(&handler->allocs, sum.requests, sum.made.count, 0);
    set_spread(&handler->bytes, sum.requests, sum.made.bytes, sum.most_bytes);
}

bool labels_have(const struct profile *profile, const char *text)
{
    for (size_t i = 0; i < profile->labels.all.count; i++)
        if (is_chosen_label(profile->labels.all.items[i], &(struct label_choice){text, true}))
            return true;
    return false;
}

bool labels_choose(struct profile *profile, const char *text, bool exact)
{
    bool found = false;
    for (size_t i = 0; i < profile->handlers.all.count; i++) {
        struct handler *handler = profile->handlers.all.items[i];
        narrow(handler, &(struct label_choice){text, exact});
        found |= handler->labels.count + handler->open.count > 0;
    }
    return found;
}
