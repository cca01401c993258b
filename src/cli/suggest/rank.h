/* Judges each way to hook each candidate: by its number of calls, by what its scopes would hold,
 * and by name. */
#ifndef CLI_SUGGEST_RANK_H
#define CLI_SUGGEST_RANK_H

#include "cli/suggest/evidence.h"

struct choice {
    const struct candidate *candidate;
    bool each;        /* --each, and not --around */
    double scopes;    /* that it would have made */
    double enclosed;  /* the share of allocations made and freed in one of them */
    const char *unit; /* what it makes one scope for; NULL if nothing that was counted */
    double score;
    char *name;
    bool durable; /* the name, through an upgrade */
};

/* Adds at most `most` choices, the best first, and one for each function. */
void rank_choices(struct list *choices, const struct evidence *, size_t most);
void choices_free(struct list *choices);

#endif
