/*
 * --leaks: scans now and then and at exit, frees nothing, and records for each stack what is
 * unreachable and what holds the rest. What `collect` frees is recorded as leaked too.
 */
#ifndef PROFILE_LEAKS_LEAK_H
#define PROFILE_LEAKS_LEAK_H

#include "common/options/option.h"

/* For start-up, once recording has started. */
void leak_start(const struct options *);

#endif
