/* What one run shows about giving a handler the `release` policy. */
#ifndef CLI_ANALYSIS_FINDINGS_RELEASE_H
#define CLI_ANALYSIS_FINDINGS_RELEASE_H

#include "cli/model/model.h"

struct verdict {
    const char *kind;      /* one word, for programs */
    const char *headline;  /* a few words, for people */
    struct list sentences; /* the evidence, and what it cannot show */
    struct table skips;    /* library names for --skip, as text */
    bool pause;            /* the program's own code makes something that must last */
    bool actionable;       /* the user could switch to release, or is under it */
    char *remedy;          /* `skips` and `pause` as a sentence; NULL if neither is needed */
};

/* Needs no frames. `handler` is a real scope's. */
void verdict_reach(struct verdict *verdict, const struct profile *profile,
                   const struct handler *handler);

void verdict_free(struct verdict *verdict);

#endif
