#include "cli/model/figures.h"

const char *const statistic_names[STATISTICS] = {"max", "p99", "median", "mean"};
const char *const weight_names[WEIGHTS] = {"bytes", "count", "survivors"};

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

struct profile_tally tally_less(struct profile_tally whole, struct profile_tally part)
{
    return (struct profile_tally){whole.count > part.count ? whole.count - part.count : 0,
                                  whole.bytes > part.bytes ? whole.bytes - part.bytes : 0};
}

void fates_add(struct fates *sum, const struct fates *more)
{
    tally_add(&sum->made, more->made);
    tally_add(&sum->freed, more->freed);
    tally_add(&sum->reclaimed, more->reclaimed);
    tally_add(&sum->later, more->later);
    tally_add(&sum->unfreed, more->unfreed);
    tally_add(&sum->survived, more->survived);
}

uint64_t fates_weight(const struct fates *fates, enum weight weight)
{
    if (weight == WEIGHT_COUNT)
        return whole_count(fates->made);
    return weight == WEIGHT_BYTES ? fates->made.bytes : fates->survived.bytes;
}

uint64_t whole_count(struct profile_tally tally)
{
    return (tally.count + PROFILE_COUNT_UNIT / 2) / PROFILE_COUNT_UNIT;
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

const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}
