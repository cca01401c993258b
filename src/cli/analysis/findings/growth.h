/* The sites behind the growth of a process that are no leaks: its mappings, and its caches. */
#ifndef CLI_ANALYSIS_FINDINGS_GROWTH_H
#define CLI_ANALYSIS_FINDINGS_GROWTH_H

#include "cli/analysis/sites.h"
#include "cli/analysis/view.h"

struct growth {
    const struct handler *handler;
    const struct report_site *site;
    const struct stack *chief; /* its stack with the most bytes */
    const char *kind;          /* mapped, held, or with no scan to tell, kept */
    uint64_t bytes;
    const struct label *label; /* with the most of the site's bytes, or NULL */
    double share;              /* that label's, from 0 to 1 */
};

struct growths {
    struct list all; /* the most bytes first */
    struct list owned;
};

/* Needs the frames. Leaves out what is small beside the growth of the process. */
void growths_find(struct growths *growths, const struct view *view);
void growths_free(struct growths *growths);

#endif
