/* The process's totals for --stats. */
#ifndef STATS_STATS_H
#define STATS_STATS_H

#include "common/compiler.h"

/* The scanner adds to these, on any thread. */
extern HIDDEN struct scan_totals {
    _Atomic size_t scans, collected, collected_bytes, microseconds;
} scan_totals;

void stats_start(void);

/* For a process that is ended on purpose, and owes the command no totals. */
void stats_withdraw(void);

#endif
