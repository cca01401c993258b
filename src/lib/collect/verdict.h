/* What a scan for `collect` decides about survivors. */
#ifndef COLLECT_VERDICT_H
#define COLLECT_VERDICT_H

#include "pool/census.h"
#include "scan/pass.h"

enum verdict_kind {
    VERDICT_SPARED,  /* nothing is to be done */
    VERDICT_SUSPECT, /* it was not reached, for the first time */
    VERDICT_FOUND,   /* a suspect was reached, and its count starts anew */
    VERDICT_DOOMED   /* a suspect is to be freed */
};

/* About a row, or a part of one. */
struct sweep_entry {
    uint32_t place; /* of the first in the arena, in steps of ALLOCATION_ALIGNMENT */
    uint32_t tag;
    uint32_t word : 24; /* of their chunks, within VERDICT_WORD_MASK */
    uint32_t kind : 2;
    uint32_t failed : 1; /* they were not reached, but the program may still be using them */
    uint16_t count, stride;
};

#define VERDICT_WORD_MASK (CHUNK_SIZE_MASK | CHUNK_STATE_MASK)

/* The findings. Survivors past the list's room wait for a later scan. */
struct verdicts {
    size_t count;
    size_t unreachable, fresh; /* bytes; the second are the new suspects' */
    bool any_doomed;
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
