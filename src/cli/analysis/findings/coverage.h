/* Whether a profile saw enough of a program for "no leaks" to mean anything. */
#ifndef CLI_ANALYSIS_FINDINGS_COVERAGE_H
#define CLI_ANALYSIS_FINDINGS_COVERAGE_H

#include "cli/analysis/view.h"

/*
 * Why more than `allowed` bytes may have leaked unseen, and what to do: a printable clause with no
 * full stop, to be freed. NULL if there is no such reason.
 */
char *coverage_gap(const struct view *view, uint64_t allowed);

/* The same for what scans are known not to judge, where there is no sign that it matters. */
char *coverage_caveat(const struct view *view);

/* Whether the run waits for its first request, so that all it has recorded is start-up. */
bool coverage_is_early(const struct view *view);

#endif
