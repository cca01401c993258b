/* What keeps a site's allocations reachable, and which callers and labels its leaks come with. */
#ifndef CLI_ANALYSIS_FINDINGS_HOLDERS_H
#define CLI_ANALYSIS_FINDINGS_HOLDERS_H

#include "cli/analysis/sites.h"

struct keeper {
    const char *kind; /* global, thread, allocation or other */
    char *name;       /* the variable or the site, printable; NULL if there is none */
    const char *text; /* what follows "held by" */
    struct profile_tally held;
};

/*
 * Fills an empty table with keepers, the one that holds most first; or, if nothing is held now,
 * with the earlier ones. Needs the frames.
 */
void keepers_find(struct table *keepers, const struct report_site *site);
bool finding_has_keepers(const struct finding *finding);
void keepers_free(struct table *keepers);

/* A site may serve many callers, of which few leak. */
struct culprit {
    const char *caller; /* printable; empty if the stack ends at the site */
    struct profile_tally leaked;
    const struct stack *chief; /* the one that leaks most */
};

/* Fills an empty table with the site's callers that leak, the worst first. Needs the frames. */
void culprits_find(struct table *culprits, const struct report_site *site);

/* If most of a leak is lost only because its owner is, that owner's stack. Otherwise NULL. */
const struct stack *finding_owner(const struct finding *finding);

/* The label with the most of the site's `weight`, to which it sets `bytes`; or NULL. */
const struct label *site_chief_label(const struct report_site *site, enum weight weight,
                                     uint64_t *bytes);

#endif
