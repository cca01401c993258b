/* For --check: the stacks that made allocations. Any thread may call these while it is busy. */
#ifndef CHECK_ORIGIN_H
#define CHECK_ORIGIN_H

#include "sys/lock.h"

enum {
    ORIGIN_DEPTH = 32
};

struct origin {
    size_t depth;
    uintptr_t frames[];
};

void origin_start(void);

/* A tag that stands for the calling stack; 0 if it cannot be kept. */
uint32_t origin_remember(uintptr_t caller);

/* Where a tag must go on standing for a site: keeps the first stack of each. */
void origin_remember_site(uint32_t site, uintptr_t caller);

/* NULL if it was not kept. These two take no lock. */
const struct origin *origin_of(uint32_t tag);
const struct origin *origin_of_site(uint32_t site);

void origin_locks(lock_action *);

#endif
