/* Moments: nanoseconds since 1970, by a clock that setting the time does not move. */
#ifndef PROFILE_MOMENT_H
#define PROFILE_MOMENT_H

#include "common/compiler.h"

#define MOMENT_SECOND UINT64_C(1000000000)

/* For start-up. */
void moment_start(void);

uint64_t moment_now(void);

/* Cheaper, and up to a tick of the kernel's behind. */
uint64_t moment_roughly(void);

#endif
