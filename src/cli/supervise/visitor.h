/* Has an idle member scan itself. lib/scan/visit/visit.h describes the member's side. */
#ifndef CLI_SUPERVISE_VISITOR_H
#define CLI_SUPERVISE_VISITOR_H

#include "cli/supervise/members.h"

/* Starts a visit if one is due. With `last` it does not wait for the member to fall idle. */
void visitor_consider(struct member *, bool last);

/* For the end of its `visitor`, with wait's status. */
void visitor_ended(struct member *, int status);

/* Whether it has work that a visit could still judge, and whether a visit is under way. */
bool visitor_is_wanted(const struct member *);
bool visitor_is_busy(const struct member *);

#endif
