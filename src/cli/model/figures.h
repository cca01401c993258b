/* Arithmetic on a profile's counters. Sums stop at INT64_MAX, which every format can hold. */
#ifndef CLI_MODEL_FIGURES_H
#define CLI_MODEL_FIGURES_H

#include "cli/model/model.h"

/* Which request stands for all of a handler's. */
enum statistic {
    STATISTIC_MAX,
    STATISTIC_P99,
    STATISTIC_MEDIAN,
    STATISTIC_MEAN,
    STATISTICS
};

/* What a flame graph's width stands for. */
enum weight {
    WEIGHT_BYTES,
    WEIGHT_COUNT,
    WEIGHT_SURVIVORS, /* their bytes */
    WEIGHTS
};

extern const char *const statistic_names[STATISTICS];
extern const char *const weight_names[WEIGHTS];

void figure_add(uint64_t *sum, uint64_t more);
void figure_raise(uint64_t *most, uint64_t value);
void tally_add(struct profile_tally *sum, struct profile_tally more);

/* Stops at zero: a running process may have counted a free and not yet its allocation. */
struct profile_tally tally_less(struct profile_tally whole, struct profile_tally part);

void fates_add(struct fates *sum, const struct fates *more);
uint64_t fates_weight(const struct fates *fates, enum weight weight);

/* A stack's count in whole allocations. */
uint64_t whole_count(struct profile_tally tally);

void spread_add(struct profile_spread *sum, const struct profile_spread *more);
void spread_add_request(struct profile_spread *spread, uint64_t value);

/* The mean of the requests in one bucket, which must have some. */
uint64_t spread_bucket_value(const struct profile_spread *spread, size_t bucket);

/* The mean is rounded up, so that it is over a whole number exactly when the true mean is. */
uint64_t spread_statistic(const struct profile_spread *spread, enum statistic statistic);

/* `total` for one of the handler's requests. */
double per_request(const struct handler *handler, double total);

/* "s", unless `count` is one. */
const char *plural(uint64_t count);

#endif
