/* Waiting for children that send no signal when they end, and that a plain wait does not see. */
#ifndef COMMON_SYS_CHILD_H
#define COMMON_SYS_CHILD_H

#include "common/compiler.h"

/* Whether it has ended; `*child` is then 0. One that has been stopped is continued. */
bool child_reap(long *child, bool wait);

/* Ends it, if there is one. */
void child_end(long *child);

#endif
