/*
 * Chooses which allocations get a stack: points fall on the stream of bytes as a Poisson process,
 * and an allocation that is hit stands for all those like it that were not.
 */
#ifndef PROFILE_SAMPLER_H
#define PROFILE_SAMPLER_H

#include "profile/format.h"
#include "sys/compiler.h"

/* One thread's. All zero is ready. */
struct sampler {
    uint64_t gap; /* bytes to the next point */
    uint64_t random;
};

/* `mean` is in bytes, or 0 to choose every allocation. For start-up. */
void sampler_start(uint64_t mean);
uint64_t sampler_mean(void);

/* Gives a child process points of its own. `sampler` is its one thread's. */
void sampler_reseed(struct sampler *);

/* Whether an allocation would be passed over. Size 0 counts as 1, to give it a chance. */
static inline bool sampler_would_pass(const struct sampler *sampler, size_t size)
{
    return sampler->gap > max_size(size, 1);
}

static inline void sampler_pass(struct sampler *sampler, size_t size)
{
    sampler->gap -= max_size(size, 1);
}

bool sampler_chooses(struct sampler *, size_t size);

/* What a chosen allocation stands for. The count is in PROFILE_COUNT_UNITs. */
struct profile_tally sampler_weight(size_t size);

#endif
