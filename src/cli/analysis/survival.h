/* What has become of a stack's survivors, allocation by allocation. */
#ifndef CLI_ANALYSIS_SURVIVAL_H
#define CLI_ANALYSIS_SURVIVAL_H

#include "cli/model/model.h"

/* From the least to the most dangerous under `release`. */
enum survival {
    SURVIVAL_NONE,
    SURVIVAL_HEAP,    /* never freed, but not in the pool, so out of the policy's reach */
    SURVIVAL_RECENT,  /* left since the last scan */
    SURVIVAL_LEAKED,  /* by a scan: nothing points to it */
    SURVIVAL_PILING,  /* never freed, and left by request after request */
    SURVIVAL_UNCLEAR, /* never freed, with too little evidence to say more */
    SURVIVAL_GROWING, /* by a scan: held, and there is more and more of it */
    SURVIVAL_LASTING, /* by a scan: held */
    SURVIVAL_RARE,    /* never freed, and left once or rarely */
    SURVIVAL_LATER,   /* freed after the request */
    SURVIVALS
};

struct survival_words {
    const char *tag;      /* for a site's row */
    const char *key;      /* for programs: a finding's kind */
    const char *survival; /* for programs: a site's `survival` */
    const char *sentence; /* what follows "N allocations" */
};

extern const struct survival_words survival_words[SURVIVALS];

/* Divides the stack's survivors among `kinds`, which it sets. */
void stack_survivors(const struct profile *profile, const struct handler *handler,
                     const struct stack *stack, struct profile_tally kinds[SURVIVALS]);

/* The survivors that are still live, and that no scan has seen. */
struct profile_tally stack_unjudged(const struct stack *stack);

/* The one of a stack's `kinds` that decides whether `release` may take its survivors. */
enum survival stack_danger(const struct stack *stack, const struct profile_tally kinds[SURVIVALS]);

#endif
