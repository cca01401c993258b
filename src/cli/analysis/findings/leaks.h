/* What scans found that nothing points to, in all the handlers of a view. */
#ifndef CLI_ANALYSIS_FINDINGS_LEAKS_H
#define CLI_ANALYSIS_FINDINGS_LEAKS_H

#include "cli/analysis/view.h"

struct leak_rate {
    double per_request; /* 0 outside scopes */
    double per_second;  /* 0 if the run's length is unknown */
};

struct leaks {
    struct profile_tally leaked, collected; /* counted as in struct fates */
    struct profile_tally unjudged;          /* live survivors that no scan has seen */
    const struct handler *unseen;           /* one of which some process's scans saw nothing */
    bool released;                          /* release took survivors before a scan could */
    bool qualified;                         /* see coverage.h */
    struct leak_rate rate;                  /* over the handlers that leak */
    char *headline;                         /* NULL if no scan ran, or there is no handler */
    struct list advice;                     /* sentences */
};

/* Needs no frames. */
void leaks_find(struct leaks *leaks, const struct view *view);
void leaks_free(struct leaks *leaks);

/* Whether the allocations were seen, every survivor was judged, and none is leaked. */
bool leaks_are_ruled_out(const struct leaks *leaks);

/* For `bytes` that the handler leaked. */
struct leak_rate leak_rate(const struct profile *profile, const struct handler *handler,
                           uint64_t bytes);

#endif
