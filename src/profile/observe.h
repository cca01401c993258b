/* The profiler's watcher: it turns what scopes and allocations do into requests and traces. */
#ifndef PROFILE_OBSERVE_H
#define PROFILE_OBSERVE_H

#include "options/option.h"

/* Sees every traced allocation and its free. */
struct tracer {
    uint64_t (*allocated)(const uintptr_t *frames, size_t depth);
    void (*freed)(uint64_t stamp);
    void (*forked)(void);
};

/* Says why if there will be no profile. */
void observe_start(const struct options *);

bool observe_is_on(void);
void observe_trace(const struct tracer *);

#endif
