/* What one run shows about giving a handler the `release` policy. */
#ifndef CLI_ANALYSIS_RELEASE_H
#define CLI_ANALYSIS_RELEASE_H

#include "cli/model/model.h"

/* What a stack's survivors appear to be, from the least to the most dangerous under `release`. */
enum survival {
    SURVIVAL_NONE,
    SURVIVAL_HEAP,    /* not in the pool, so out of the policy's reach */
    SURVIVAL_LEAK,    /* never freed, and left by request after request */
    SURVIVAL_UNCLEAR, /* never freed, with too little evidence to say more */
    SURVIVAL_LASTING, /* never freed, and left once or rarely */
    SURVIVAL_LATER,   /* freed after the request */
    SURVIVALS
};

struct verdict {
    const char *kind;      /* one word, for programs */
    const char *headline;  /* a few words, for people */
    struct list sentences; /* the evidence, and what it cannot show */
    struct table skips;    /* library names for --skip, as text */
    bool pause;            /* the program's own code makes something that must last */
    char *remedy;          /* `skips` and `pause` as a sentence; NULL if neither is needed */
};

enum survival stack_survival(const struct profile *profile, const struct handler *handler,
                             const struct stack *stack);

/* A few words for a site's row. */
const char *survival_name(enum survival survival);

/* Needs no frames. `handler` is a real scope's. */
void verdict_reach(struct verdict *verdict, const struct profile *profile,
                   const struct handler *handler);

void verdict_free(struct verdict *verdict);

#endif
