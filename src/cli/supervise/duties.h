/* What the supervisor does for the profile, unasked. Nothing here may wait for a member. */
#ifndef CLI_SUPERVISE_DUTIES_H
#define CLI_SUPERVISE_DUTIES_H

#include "cli/supervise/members.h"

/* For a member that has ended, called exec, or left. Its file is still open. */
void duties_member_gone(struct member *);

#endif
