/* What a scan for `collect` decides about survivors. */
#ifndef COLLECT_VERDICT_H
#define COLLECT_VERDICT_H

#include "pool/census.h"
#include "scan/pass.h"

enum verdict_kind {
    VERDICT_KEEP,    /* nothing is to be done */
    VERDICT_SUSPECT, /* it was not reached, for the first time */
    VERDICT_REACHED, /* a suspect was reached, and its count starts anew */
    VERDICT_FREE     /* a suspect is to be freed */
};

/* The verdict on a row of survivors, or on a part of one. */
struct sweep_entry {
    uint32_t place; /* of the first in the arena, in steps of ALLOCATION_ALIGNMENT */
    uint32_t tag;
    uint32_t word : 24; /* of their chunks, within VERDICT_WORD_MASK */
    uint32_t kind : 2;
    uint32_t may_be_live : 1; /* they were not reached, but the program may still be using them */
    uint16_t count, stride;
};

#define VERDICT_WORD_MASK (CHUNK_SIZE_MASK | CHUNK_STATE_MASK)

/* The findings. Survivors past the list's room wait for a later scan. */
struct verdicts {
    size_t count;
    size_t unreachable,
        fresh; /* bytes: all that were not reached, and the new suspects among them */
    bool any_to_free;
    struct sweep_entry list[];
};

extern HIDDEN struct scan_pass verdict_pass;

static inline char *verdict_first(const struct sweep_entry *verdict)
{
    return (char *)(load_relaxed(&arena_bounds.base) + verdict->place * ALLOCATION_ALIGNMENT);
}

// NOLINTBEGIN(bugprone-macro-parentheses): it declares its first argument
#define FOR_EACH_JUDGED(allocation, verdict)                                       \
    for (char *allocation = verdict_first(verdict),                                \
              *past = (allocation) + (size_t)(verdict)->count * (verdict)->stride; \
         (allocation) < past; (allocation) += (verdict)->stride)
// NOLINTEND(bugprone-macro-parentheses)

#endif
