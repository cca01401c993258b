/* Clocks and cores, for the driver and the workers. */
#ifndef BENCH_MACHINE_H
#define BENCH_MACHINE_H

#include <stddef.h>
#include <time.h>

double clock_nanoseconds(clockid_t clock);

/* The cores that the process was allowed when it started. */
size_t core_count(void);

/* Binds this thread to one of them. Core 0 is the last, which tends to see fewest interrupts. */
void pin_to_core(size_t index);

void unpin(void);

#endif
