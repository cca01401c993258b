/* Limits on one request and on leaks, for users' CI. */
#ifndef CLI_ANALYSIS_BUDGET_H
#define CLI_ANALYSIS_BUDGET_H

#include "cli/analysis/view.h"

struct limit {
    bool set;
    uint64_t most;
};

struct budget {
    struct limit allocs, bytes;
    enum statistic at;   /* the request that those two judge */
    struct limit leaked; /* bytes, of all the handlers together */
    bool has_growth;
    double growth; /* per cent, of the mean */
};

/* False, with a message, if the profile lacks what the budget needs: an error, not a pass. */
bool budget_applies(const struct budget *budget, const struct view *view);

/*
 * Each says what is over the budget, and returns false if anything is. A budget with nothing to
 * judge is not met: a test that stopped making requests must not pass.
 */
bool budget_requests_met(const struct budget *budget, const struct view *view);
bool budget_leaks_met(const struct budget *budget, const struct view *view);
bool budget_growth_met(const struct budget *budget, const struct list *changes);

#endif
