/* The profiler's watcher: it starts the other parts, and makes a request of each scope. */
#ifndef PROFILE_PROFILE_H
#define PROFILE_PROFILE_H

#include "common/options/option.h"

/* Says why if there will be no profile. */
void profile_start(const struct options *);

#endif
