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
    WEIGHT_LEAKED,    /* bytes */
    WEIGHT_LIVE,      /* bytes that have not been freed, collected or lost with their process */
    WEIGHTS
};

extern const char *const statistic_names[STATISTICS];
extern const char *const weight_names[WEIGHTS];

void figure_add(uint64_t *sum, uint64_t more);
void figure_raise(uint64_t *most, uint64_t value);
void tally_add(struct profile_tally *sum, struct profile_tally more);

/* Stops at zero: a running process may have counted a free and not yet its allocation. */
struct profile_tally tally_less(struct profile_tally whole, struct profile_tally part);

struct profile_tally tally_least(struct profile_tally a, struct profile_tally b);
uint64_t figure_less(uint64_t whole, uint64_t part);
uint64_t figure_least(uint64_t a, uint64_t b);

void fates_add(struct fates *sum, const struct fates *more);

/* Takes `part` off each of the fates. */
void fates_take(struct fates *whole, const struct fates *part);

struct profile_tally fates_live(const struct fates *fates);
uint64_t fates_weight(const struct fates *fates, enum weight weight);

/* The sum over a list of stacks. */
struct fates stacks_fates(const struct list *stacks);

/* Of a list that is not empty. */
const struct stack *stacks_heaviest(const struct list *stacks, enum weight weight);

/* What a whole stack has beyond its labels' parts. */
struct fates stack_unlabelled(const struct stack *stack);

void figures_add(struct profile_figures *sum, const struct profile_figures *more);

/* Leaves the maxima, which cannot be taken apart. */
void figures_take(struct profile_figures *whole, const struct profile_figures *part);

/* A stack's count in whole allocations. */
uint64_t whole_count(struct profile_tally tally);
struct profile_tally tally_whole(struct profile_tally tally);

void spread_add(struct profile_spread *sum, const struct profile_spread *more);
void spread_add_request(struct profile_spread *spread, uint64_t value);

/* The mean of the requests in one bucket, which must have some. */
uint64_t spread_bucket_value(const struct profile_spread *spread, size_t bucket);

/* The mean is rounded up, so that it is over a whole number exactly when the true mean is. */
uint64_t spread_statistic(const struct profile_spread *spread, enum statistic statistic);

/* `total` for one of the handler's requests. */
double per_request(const struct handler *handler, double total);

/* How long it had run when the profile was taken; if it was cut off, at least how long. */
uint64_t open_duration(const struct profile *profile, const struct running_request *request);

/* "s", unless `count` is one. */
const char *plural(uint64_t count);

#endif
