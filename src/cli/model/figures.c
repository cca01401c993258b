#include "cli/model/figures.h"

const char *const statistic_names[STATISTICS] = {"max", "p99", "median", "mean"};
const char *const weight_names[WEIGHTS] = {"bytes", "count", "survivors", "leaked", "live"};

void figure_add(uint64_t *sum, uint64_t more)
{
    *sum = more > INT64_MAX - *sum ? INT64_MAX : *sum + more;
}

void figure_raise(uint64_t *most, uint64_t value)
{
    if (value > *most)
        *most = value;
}

void tally_add(struct profile_tally *sum, struct profile_tally more)
{
    figure_add(&sum->count, more.count);
    figure_add(&sum->bytes, more.bytes);
}

uint64_t figure_less(uint64_t whole, uint64_t part)
{
    return whole > part ? whole - part : 0;
}

uint64_t figure_least(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

struct profile_tally tally_less(struct profile_tally whole, struct profile_tally part)
{
    return (struct profile_tally){figure_less(whole.count, part.count),
                                  figure_less(whole.bytes, part.bytes)};
}

struct profile_tally tally_least(struct profile_tally a, struct profile_tally b)
{
    return tally_less(a, tally_less(a, b));
}

static void tally_take(struct profile_tally *whole, struct profile_tally part)
{
    *whole = tally_less(*whole, part);
}

static void fates_apply(struct fates *to, const struct fates *from,
                        void (*apply)(struct profile_tally *, struct profile_tally))
{
    apply(&to->made, from->made);
    apply(&to->freed, from->freed);
    apply(&to->reclaimed, from->reclaimed);
    apply(&to->later, from->later);
    apply(&to->unfreed, from->unfreed);
    apply(&to->survived, from->survived);
    apply(&to->leaked, from->leaked);
    apply(&to->held, from->held);
    apply(&to->collected, from->collected);
    apply(&to->ended, from->ended);
}

void fates_add(struct fates *sum, const struct fates *more)
{
    fates_apply(sum, more, tally_add);
}

void fates_take(struct fates *whole, const struct fates *part)
{
    fates_apply(whole, part, tally_take);
}

struct profile_tally fates_live(const struct fates *fates)
{
    return tally_less(tally_less(fates->unfreed, fates->collected), fates->ended);
}

uint64_t fates_weight(const struct fates *fates, enum weight weight)
{
    switch (weight) {
    case WEIGHT_COUNT:
        return whole_count(fates->made);
    case WEIGHT_SURVIVORS:
        return fates->survived.bytes;
    case WEIGHT_LEAKED:
        return fates->leaked.bytes;
    case WEIGHT_LIVE:
        return fates_live(fates).bytes;
    default:
        return fates->made.bytes;
    }
}

struct fates stacks_fates(const struct list *stacks)
{
    struct fates sum = {0};
    for (size_t i = 0; i < stacks->count; i++)
        fates_add(&sum, &((const struct stack *)stacks->items[i])->fates);
    return sum;
}

const struct stack *stacks_heaviest(const struct list *stacks, enum weight weight)
{
    const struct stack *most = stacks->items[0];
    for (size_t i = 1; i < stacks->count; i++) {
        const struct stack *stack = stacks->items[i];
        if (fates_weight(&stack->fates, weight) > fates_weight(&most->fates, weight))
            most = stack;
    }
    return most;
}

struct fates stack_unlabelled(const struct stack *stack)
{
    struct fates rest = stack->fates;
    struct fates labelled = stacks_fates(&stack->parts);
    fates_take(&rest, &labelled);
    return rest;
}

void figures_add(struct profile_figures *sum, const struct profile_figures *more)
{
    figure_add(&sum->requests, more->requests);
    tally_add(&sum->made, more->made);
    tally_add(&sum->survivors, more->survivors);
    figure_add(&sum->duration, more->duration);
    figure_raise(&sum->most_bytes, more->most_bytes);
    figure_raise(&sum->peak_live, more->peak_live);
    figure_raise(&sum->longest, more->longest);
}

void figures_take(struct profile_figures *whole, const struct profile_figures *part)
{
    whole->requests = figure_less(whole->requests, part->requests);
    tally_take(&whole->made, part->made);
    tally_take(&whole->survivors, part->survivors);
    whole->duration = figure_less(whole->duration, part->duration);
}

uint64_t whole_count(struct profile_tally tally)
{
    return (tally.count + PROFILE_COUNT_UNIT / 2) / PROFILE_COUNT_UNIT;
}

struct profile_tally tally_whole(struct profile_tally tally)
{
    return (struct profile_tally){whole_count(tally), tally.bytes};
}

void spread_add(struct profile_spread *sum, const struct profile_spread *more)
{
    figure_raise(&sum->most, more->most);
    for (size_t i = 0; i < PROFILE_SPREAD_BUCKETS; i++) {
        figure_add(&sum->buckets[i].requests, more->buckets[i].requests);
        figure_add(&sum->buckets[i].sum, more->buckets[i].sum);
    }
}

void spread_add_request(struct profile_spread *spread, uint64_t value)
{
    unsigned bucket = profile_spread_bucket(value);
    figure_raise(&spread->most, value);
    figure_add(&spread->buckets[bucket].requests, 1);
    figure_add(&spread->buckets[bucket].sum, value);
}

uint64_t spread_bucket_value(const struct profile_spread *spread, size_t bucket)
{
    uint64_t requests = spread->buckets[bucket].requests;
    uint64_t mean = (spread->buckets[bucket].sum + requests / 2) / requests;
    return mean < spread->most ? mean : spread->most;
}

/* The value of the request that `above` others exceed. */
static uint64_t ranked_value(const struct profile_spread *spread, uint64_t above)
{
    if (above == 0)
        return spread->most;
    for (size_t i = PROFILE_SPREAD_BUCKETS; i-- > 0;) {
        if (spread->buckets[i].requests > above)
            return spread_bucket_value(spread, i);
        above -= spread->buckets[i].requests;
    }
    return 0;
}

uint64_t spread_statistic(const struct profile_spread *spread, enum statistic statistic)
{
    uint64_t requests = 0;
    uint64_t sum = 0;
    for (size_t i = 0; i < PROFILE_SPREAD_BUCKETS; i++) {
        figure_add(&requests, spread->buckets[i].requests);
        figure_add(&sum, spread->buckets[i].sum);
    }

    switch (statistic) {
    case STATISTIC_MEAN:
        return requests ? (sum + requests - 1) / requests : 0;
    case STATISTIC_MEDIAN:
        return ranked_value(spread, requests / 2);
    case STATISTIC_P99:
        return ranked_value(spread, requests / 100);
    default:
        return spread->most;
    }
}

double per_request(const struct handler *handler, double total)
{
    return handler->requests ? total / (double)handler->requests : 0;
}

uint64_t open_duration(const struct profile *profile, const struct running_request *request)
{
    return figure_less(request->cut_off ? request->cut_off : profile->taken, request->began);
}

const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}
