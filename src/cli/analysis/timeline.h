/* How a handler's figures went over time, in all its processes together. */
#ifndef CLI_ANALYSIS_TIMELINE_H
#define CLI_ANALYSIS_TIMELINE_H

#include "cli/model/model.h"

struct timeline {
    uint64_t start;   /* the moment at which the first stretch begins */
    uint64_t stretch; /* the length of each */
    size_t count;     /* 0 if the profile has no timeline */

    /* Requests and bytes are a stretch's own, and the rest are levels at its end. */
    uint64_t points[PROFILE_POINTS][MEASURES];
};

void timeline_build(struct timeline *timeline, const struct profile *profile,
                    const struct handler *handler);

/* From the first request to the last; failing that, the length of the run. */
double timeline_seconds(const struct profile *profile, const struct handler *handler);

/* The most bytes of survivors that were live at once. */
uint64_t timeline_most_surviving(const struct profile *profile, const struct handler *handler);

/* Whether the live survivors did not grow at all during the last third of the requests. */
bool timeline_has_settled(const struct profile *profile, const struct handler *handler);

#endif
