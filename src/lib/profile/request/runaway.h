/* --limit and --warn-above: the request that holds too much. The thread must be busy. */
#ifndef PROFILE_REQUEST_RUNAWAY_H
#define PROFILE_REQUEST_RUNAWAY_H

#include "common/compiler.h"
#include "common/options/option.h"

struct request;

/* For start-up. */
void runaway_start(const struct options *);
void runaway_stop(void);

/* The mean gap between stacks that is enough to name such a request's top site. */
uint64_t runaway_sample(const struct options *);

/* Not 0 between the admission of an allocation and runaway_settle, which follows its arrival. */
extern HIDDEN THREAD_LOCAL uint64_t runaway_admitted;

void runaway_settle(struct request *);

/* How much more a request that holds `live` bytes may take before it must be asked. */
uint64_t runaway_room(uint64_t live);

#endif
