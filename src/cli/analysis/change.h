/* How the mean request differs between two profiles. Handlers and sites are matched by name. */
#ifndef CLI_ANALYSIS_CHANGE_H
#define CLI_ANALYSIS_CHANGE_H

#include "cli/analysis/view.h"

enum side {
    BEFORE,
    AFTER,
    SIDES
};

/* Of a handler, or of one of its sites or labels. */
struct change {
    const char *name;
    double allocs[SIDES], bytes[SIDES], survivors[SIDES]; /* for one request */
    double leaked[SIDES];                                 /* bytes for one request */

    uint64_t requests[SIDES]; /* not a site's */

    /* A handler's only. */
    bool outside;        /* of any scope, in a run that had some */
    struct table labels; /* the greatest change first */
    struct table sites;
    struct list changed_sites; /* the greatest change first */
};

/* Fills an empty table with the handlers' changes, the greatest first. Needs the frames. */
void changes_find(struct table *changes, const struct view views[SIDES]);

void changes_free(struct table *changes);

#endif
