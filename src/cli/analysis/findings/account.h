/* Where the growth of a run's resident memory went. */
#ifndef CLI_ANALYSIS_FINDINGS_ACCOUNT_H
#define CLI_ANALYSIS_FINDINGS_ACCOUNT_H

#include "cli/model/model.h"

/* In the order in which they are shown. */
enum account_part {
    ACCOUNT_LEAKED,
    ACCOUNT_HELD, /* with no scan, all that outlived its request */
    ACCOUNT_MAPPED,
    ACCOUNT_OWN,
    ACCOUNT_UNEXPLAINED,
    ACCOUNT_PARTS
};

/* One word for each, for programs. */
extern const char *const account_keys[ACCOUNT_PARTS];

struct account {
    size_t processes; /* that it covers; 0 if the profile has no readings of memory */
    uint64_t from, to;
    uint64_t grew; /* the sum of the parts */
    uint64_t parts[ACCOUNT_PARTS];
    uint64_t files;     /* the part of ACCOUNT_MAPPED that is files and shared memory */
    uint64_t untouched; /* bytes that were allocated and kept, and never became resident */
};

void account_draw_up(struct account *account, const struct profile *profile);

/* Whether a part is large enough to need a word of its own. */
bool account_is_notable(const struct account *account, enum account_part part);

/* One or two sentences, to be freed. The account must cover some process. */
char *account_describe(const struct account *account, const struct profile *profile);

/* A few words for a part. */
const char *account_part_name(const struct profile *profile, enum account_part part);

#endif
