/*
 * Chooses which allocations get a stack: points fall on the stream of bytes as a Poisson process,
 * and an allocation that is hit stands for all those like it that were not.
 */
#ifndef PROFILE_SAMPLER_H
#define PROFILE_SAMPLER_H

#include "common/format/profile.h"
#include "scope/meter.h"

/* In bytes, or 0 to choose every allocation. Set at start-up. */
extern HIDDEN uint64_t sampler_mean;

/* Gives a child process points of its own. */
void sampler_reseed(void);

/* True if it is surely not chosen, and has been counted. Size 0 counts as 1, to give it a chance.
 */
static inline bool sampler_passes(size_t size)
{
    bool passes = meter_gap > max_size(size, 1);
    if (likely(passes))
        meter_gap -= max_size(size, 1);
    return passes;
}

/* Sets the thread's meter_gap to the next point. */
bool sampler_chooses(size_t size);

/* Shortens the thread's meter_gap, and keeps the rest of it for the next sampler_chooses. */
void sampler_interrupt_within(uint64_t bytes);

struct profile_tally sampler_estimate(size_t size);

/* What a chosen allocation stands for. The count is in PROFILE_COUNT_UNITs. */
static inline struct profile_tally sampler_weight(size_t size)
{
    return sampler_mean ? sampler_estimate(size) : (struct profile_tally){PROFILE_COUNT_UNIT, size};
}

#endif
