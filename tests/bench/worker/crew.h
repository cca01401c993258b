/* The threads that serve a workload, the caller among them, each on a core of its own. */
#ifndef BENCH_CREW_H
#define BENCH_CREW_H

#include "workload.h"

/* A request whose digest is not `digest` ends the process. */
void crew_start(const struct workload *workload, uint64_t digest, size_t threads, bool labels);

/* Serves until one thread has done `count` requests. Returns elapsed nanoseconds per request. */
double crew_burst(size_t count);

void crew_stop(void);

#endif
