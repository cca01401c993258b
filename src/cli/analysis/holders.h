/* What keeps a site's allocations reachable, and which labels its leaks come with. */
#ifndef CLI_ANALYSIS_HOLDERS_H
#define CLI_ANALYSIS_HOLDERS_H

#include "cli/analysis/sites.h"

struct keeper {
    const char *kind; /* global, thread, allocation or other */
    char *name;       /* the variable or the site, printable; NULL if there is none */
    const char *text; /* what follows "held by" */
    struct profile_tally held;
};

/* Fills an empty table with keepers, the one that holds most first. Needs the frames. */
void keepers_find(struct table *keepers, const struct site *site);
void keepers_free(struct table *keepers);

/* The label with the most of the site's leaked bytes, which it sets; or NULL. */
const struct label *site_leakiest_label(const struct site *site, uint64_t *bytes);

#endif
