/*
 * A process that is killed, or leaves by a system call of its own, cannot print its totals. So it
 * keeps a copy in a file that the command has made, and the command prints what is left there.
 */
#ifndef COMMON_FORMAT_STATS_H
#define COMMON_FORMAT_STATS_H

#include <stdatomic.h>
#include <stddef.h>

enum total {
    TOTAL_SCOPES,
    TOTAL_POOLED,
    TOTAL_BYPASSED,
    TOTAL_LASTING,
    TOTALS_OF_SCOPE, /* those above are counted in each scope, and the rest for the process */
    TOTAL_SURVIVORS = TOTALS_OF_SCOPE,
    TOTAL_LEARNT,
    TOTAL_SCANS,
    TOTAL_COLLECTED,
    TOTAL_COLLECTED_BYTES,
    TOTAL_SCAN_MICROSECONDS,
    TOTALS
};

/* The arguments of a printf for the line. */
#define TOTALS_LINE(totals, pid)                                                                \
    "scopes=%zu pooled=%zu bypassed=%zu survivors=%zu learnt=%zu pid=%d lasting=%zu scans=%zu " \
    "collected=%zu collected_bytes=%zu scan_us=%zu",                                            \
        (totals)[TOTAL_SCOPES], (totals)[TOTAL_POOLED], (totals)[TOTAL_BYPASSED],               \
        (totals)[TOTAL_SURVIVORS], (totals)[TOTAL_LEARNT], (int)(pid), (totals)[TOTAL_LASTING], \
        (totals)[TOTAL_SCANS], (totals)[TOTAL_COLLECTED], (totals)[TOTAL_COLLECTED_BYTES],      \
        (totals)[TOTAL_SCAN_MICROSECONDS]

enum {
    STATS_ENTRIES = 256,
    STATS_NAME_MAX = 48
};

enum stats_state {
    STATS_RUNNING,  /* the totals are as at its last finished request */
    STATS_UNHEARD,  /* they are final, but it could not print them */
    STATS_REPLACED, /* it has called exec, and the new program has not taken the entry over */
    STATS_STRIPPED  /* the same, with an environment that does not load the library */
};

/* Written by its process alone. */
struct stats_entry {
    _Atomic int pid; /* 0 for a free entry */
    _Atomic int state;
    _Atomic size_t totals[TOTALS];
    char program[STATS_NAME_MAX]; /* that replaces it */
};

struct stats_file {
    _Atomic int any_scope; /* some process has begun one */
    _Atomic int full;      /* some process has found no entry */
    struct stats_entry entries[STATS_ENTRIES];
};

#endif
