/*
 * Holds what stacks and patches cost to a share of the run's time. The start of each phase shows
 * the functions that matter, so it gets a grant on top. One budget serves every process.
 */
#ifndef SUGGEST_BUDGET_H
#define SUGGEST_BUDGET_H

#include "suggest/file.h"

struct expense {
    uint64_t began;       /* by the clock */
    uint64_t thread_time; /* then; 0 unless it comes out of a grant */
};

/* False if nothing more can be afforded now. An expense that goes ahead anyway may still be paid.
 */
bool budget_begin(struct expense *);
void budget_pay(const struct expense *);

/* Moves the run on to that phase, if it is not past it. */
void budget_grant(enum suggest_phase);

/* The processor time that this thread has had, in nanoseconds. */
uint64_t budget_thread_time(void);

#endif
