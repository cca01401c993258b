/* The process's totals for --stats. */
#ifndef STATS_STATS_H
#define STATS_STATS_H

void stats_start(void);

#endif
