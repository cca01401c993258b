/*
 * Counts what becomes of a traced allocation: in its stack, its label stack and its name. These
 * ignore a trace with no stack. Only one thread at a time may pass a given trace.
 */
#ifndef PROFILE_REQUEST_FATE_H
#define PROFILE_REQUEST_FATE_H

#include "profile/records/stack.h"
#include "profile/request/trace.h"

void fate_made(const struct trace *);

/* `in_time` if its scope has not ended, or it has none. */
void fate_freed(struct trace *, bool in_time);

/* It is live as its scope ends. `ending` numbers that end; they come one at a time. */
void fate_outlived(const struct trace *, bool reclaimed, uint64_t ending);

/* A scan's verdict on a trace whose scope has ended, or that has none. */
void fate_set_unreachable(struct trace *, bool unreachable);

/* `collect` frees it, and it stays counted as leaked. Deletes the trace, which is out of the table.
 */
void fate_collect(struct trace *);

#endif
