/* The profiler's watcher: it turns what scopes and allocations do into requests and traces. */
#ifndef PROFILE_OBSERVE_H
#define PROFILE_OBSERVE_H

#include "options/option.h"

/* Says why if there will be no profile. */
void observe_start(const struct options *);

#endif
