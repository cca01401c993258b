/* When to fold the files of members that have gone. A child of the supervisor does the work. */
#ifndef CLI_SUPERVISE_FOLDING_H
#define CLI_SUPERVISE_FOLDING_H

#include "cli/supervise/members.h"

/* Keeps a copy of the member's descriptor, until its file has been folded. */
void folding_add(const struct member *);

/* Starts the child, if enough files are waiting. Call now and then. */
void folding_tend(void);

/* For each child of the supervisor that has been waited for. */
void folding_reap(pid_t child, int status);

/* Folds what is waiting, and returns when that is done. No member may be left. */
void folding_finish(void);

#endif
