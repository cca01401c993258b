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
    LEDGER_ENTRIES = 256,
    LEDGER_NAME_MAX = 48
};

enum ledger_state {
    LEDGER_RUNNING,  /* the totals are as at its last finished request */
    LEDGER_UNHEARD,  /* they are final, but it could not print them */
    LEDGER_REPLACED, /* it has called exec, and the new program has not taken the entry over */
    LEDGER_STRIPPED  /* the same, with an environment that does not load the library */
};

/* Written by its process alone. */
struct ledger_entry {
    _Atomic int pid; /* 0 for a free entry */
    _Atomic int state;
    _Atomic size_t totals[TOTALS];
    char program[LEDGER_NAME_MAX]; /* that replaces it */
};

struct ledger {
    _Atomic int any_scope; /* some process has begun one */
    _Atomic int full;      /* some process has found no entry */
    struct ledger_entry entries[LEDGER_ENTRIES];
};

#endif
