/* A profile as flat rows of figures, for `top` and the metrics. It outlives the profile. */
#ifndef CLI_LIVE_SUMS_H
#define CLI_LIVE_SUMS_H

#include "cli/model/model.h"

enum subject {
    SUBJECT_HANDLER,
    SUBJECT_LABEL,
    SUBJECT_SITE,
    SUBJECTS
};

enum figure {
    FIGURE_REQUESTS, /* a site has its handler's */
    FIGURE_ALLOCS,
    FIGURE_BYTES,
    FIGURE_SURVIVORS,
    FIGURE_SURVIVOR_BYTES,
    FIGURE_RECLAIMED_BYTES,
    FIGURE_DURATION,
    FIGURE_COLLECTED_BYTES,
    FIGURE_LIVE_BYTES, /* this and the rest can fall */
    FIGURE_LEAKED_BYTES,
    FIGURE_OPEN, /* requests; only sums_take_open has these three */
    FIGURE_OPEN_BYTES,
    FIGURE_OPEN_AGE, /* of the oldest */
    FIGURES
};

/* Things whose names are shown alike share one, since a metric may not be given twice. */
struct sums_row {
    enum subject subject;
    const char *handler, *name; /* printable */
    bool outside;               /* not a scope, so it has no requests */
    uint64_t figures[FIGURES];
    struct profile_spread *bytes; /* a handler's, for each request */
};

/* Starts as all zero. */
struct sums {
    struct table table; /* of struct sums_row */
};

/* With `sites`, the profile's locations must have their frames. */
void sums_take(struct sums *sums, const struct profile *profile, bool sites);

/* A row for each handler, and one for each label that has an open request. */
void sums_take_open(struct sums *sums, const struct profile *profile);

/* The row of `sums` for the same thing as `like`. If there was none, it is added, with zeros. */
struct sums_row *sums_find(struct sums *sums, const struct sums_row *like);

void sums_free(struct sums *sums);

#endif
