/* The targets that this run has measured, and whether each was met. */
#ifndef BENCH_TARGET_H
#define BENCH_TARGET_H

#include "table.h"

void target_at_least(const char *what, double measured, double least);
void target_at_most(const char *what, double measured, double most);

/* The floor is the target. The aim is shown beside it, and judges nothing. */
struct goal {
    double floor, aim;
};

void goal_at_least(const char *what, double measured, struct goal goal);
void goal_at_most(const char *what, double measured, struct goal goal);

const struct table *target_table(void);
size_t targets_missed(void);

#endif
