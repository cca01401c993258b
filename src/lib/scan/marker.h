/* The part of a pass that marks and judges: in the stopped process, or in a snapshot of it. */
#ifndef SCAN_MARKER_H
#define SCAN_MARKER_H

#include "scan/pass.h"

enum marker_progress {
    MARKER_STARTED,
    MARKER_READY, /* a snapshot has unmapped the files, or all that it need not read for long */
    MARKER_OVER
};

/* It lies just before the findings, in memory that a snapshot shares. */
struct marker_outcome {
    _Alignas(64) _Atomic uint32_t progress;
    enum scan_error error;
    bool shared_points; /* as in roots_gathered */
    struct pass_sight sight;
    size_t live;
    uint64_t work; /* nanoseconds of processor time */
};

struct marker_job {
    const struct pass_purpose *purpose;
    struct marker_outcome *outcome;
    enum roots_rule rule;
    bool young;      /* only the pages that the process has written since its fork are read */
    bool read_first; /* a snapshot is ready only once it has read the files */
};

void marker_run(const struct marker_job *, bool in_snapshot);

#endif
