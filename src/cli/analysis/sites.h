/*
 * Groups a handler's stacks by site: the innermost frame that is more than a way to reach malloc.
 * Otherwise most programs would have one site, their xmalloc.
 */
#ifndef CLI_ANALYSIS_SITES_H
#define CLI_ANALYSIS_SITES_H

#include "cli/analysis/release.h"
#include "cli/model/model.h"

struct site {
    const struct frame *frame;  /* NULL for stacks that were not stored */
    const struct frame *via;    /* the wrapper that it called, if any */
    const struct frame *within; /* if `frame` has no name, the nearest caller with one, if any */
    enum profile_route route;
    struct fates fates;
    enum survival survival; /* the most dangerous of its stacks' */
};

struct sites {
    struct table table;
    struct list heaviest;  /* all of them, by bytes */
    struct list outliving; /* those with survivors, the most dangerous first */
};

/* Needs the frames. */
void sites_find(struct sites *sites, const struct profile *profile, const struct handler *handler);
void sites_free(struct sites *sites);

/* One printable line, to be freed. Without `line`, it is the same after a rebuild. */
char *site_describe(const struct site *site, bool line);

#endif
