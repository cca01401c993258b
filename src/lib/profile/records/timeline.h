/* A name's totals over time, in a fixed number of points that grow coarser. */
#ifndef PROFILE_RECORDS_TIMELINE_H
#define PROFILE_RECORDS_TIMELINE_H

#include "common/format/profile.h"
#include "sys/lock.h"

struct handler_entry;

/* Changed under `lock`. The last two are also read without. */
struct timeline_writer {
    struct lock lock;
    struct profile_timeline *record;
    _Atomic(struct profile_point *) point;
    _Atomic uint64_t until; /* the moment at which that point's stretch ends */
};

/* Notes how the name stands now. For any thread that does not hold the recorder's lock. */
void timeline_note(struct handler_entry *, uint64_t now);

#endif
