/* Arithmetic on tallies that only one thread can see. */
#ifndef PROFILE_REQUEST_TALLY_H
#define PROFILE_REQUEST_TALLY_H

#include "common/compiler.h"
#include "common/format/profile.h"

static inline struct profile_tally tally_plus(struct profile_tally a, struct profile_tally b)
{
    return (struct profile_tally){a.count + b.count, a.bytes + b.bytes};
}

/* Never below zero. */
static inline struct profile_tally tally_minus(struct profile_tally a, struct profile_tally b)
{
    return (struct profile_tally){a.count - min_size(b.count, a.count),
                                  a.bytes - min_size(b.bytes, a.bytes)};
}

#endif
