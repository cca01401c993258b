/*
 * System calls that do all that they were asked to unless they are interrupted, and then cannot
 * simply be made again. This says what is left to do.
 */
#ifndef COMMON_STOP_TRANSFER_H
#define COMMON_STOP_TRANSFER_H

#include "common/stop/tracee.h"

/* The descriptor that decides whether a stop has cut this call short; or -1. */
int transfer_descriptor(const struct system_call *);

/* For a process that has the descriptor: the value for the task's `file`. */
int32_t transfer_examine(long descriptor);

/* Makes the call that does the next piece. False if there is none. */
bool transfer_rest(const struct tracee *, struct system_call *rest);

/* Adds a piece's result to the call's. False if that ends the call. */
bool transfer_absorb(struct tracee *, long result);

/* Whether a call that has failed with EINTR may have had a timeout. */
bool transfer_may_time_out(const struct system_call *);

/* Whether a thread that sleeps in this call may have done a part of it. */
bool transfer_may_be_under_way(const struct system_call *);

/* Whether the kernel will make the call again by itself, with the whole of a device's timeout. */
bool transfer_hides_timeout(const struct tracee *);

#endif
