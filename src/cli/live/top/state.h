/* What `top` knows: the latest reading, as rates against the one before. */
#ifndef CLI_LIVE_TOP_STATE_H
#define CLI_LIVE_TOP_STATE_H

#include "cli/live/sums.h"
#include "cli/model/symbols/resolve.h"

/* In order of importance: a narrow screen loses the last first. */
enum column {
    COLUMN_BYTES, /* these three for each second */
    COLUMN_REQUESTS,
    COLUMN_ALLOCS,
    COLUMN_MEAN, /* bytes for each of the interval's requests */
    COLUMN_LIVE,
    COLUMN_LEAKED,
    COLUMN_TOTAL,
    COLUMNS
};

struct top_row {
    const struct sums_row *total;
    double values[COLUMNS]; /* negative if unknown */
    double rank;
};

/* A request that is running. */
struct top_open {
    uint64_t live_bytes, duration;
    uint32_t pid;
    char name[]; /* printable */
};

/* Starts as all zero, but for `path` and the resolver's folders. */
struct top_state {
    const char *path;
    struct resolver resolver;
    struct sums sums;
    struct list rows[SUBJECTS]; /* own their rows */
    struct list open;           /* owns a struct top_open for each; the most bytes first */
    char *summary;              /* a line about the run */
    bool scanned;
    size_t handlers; /* those that are scopes */
    uint64_t run, progress;
    double taken; /* by reading_clock; 0 before the first reading */
};

/* Reads the profile again. If it cannot, gives false and a message, and the rates are unknown. */
bool top_state_update(struct top_state *state);

/* The greatest first. */
void top_state_sort(struct top_state *state, enum column column);

void top_state_free(struct top_state *state);

#endif
