/* The requests of one name that allocated the most bytes. */
#ifndef PROFILE_RECORDS_HEAVIEST_H
#define PROFILE_RECORDS_HEAVIEST_H

#include "common/format/profile.h"
#include "sys/lock.h"

struct handler_entry;

/* Changed under `lock`. */
struct heaviest {
    struct lock lock;
    struct profile_heaviest *record;
    _Atomic uint64_t bar; /* the bytes that a request must exceed; also read without the lock */
};

static inline bool heaviest_wants(const struct heaviest *heaviest, uint64_t bytes)
{
    return bytes > load_relaxed(&heaviest->bar);
}

/*
 * Enters a request, which it may change. If it `continues`, it replaces the entry that began at the
 * same moment, and takes over that one's stacks.
 */
void heaviest_add(struct handler_entry *, struct profile_request *, bool continues);

/* Adds to a stack's place among the request's heaviest, if it has or earns one. */
void heaviest_add_stack(struct profile_request *, struct profile_heavy_stack);

#endif
