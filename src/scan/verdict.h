/* What a scan for `collect` decides about survivors. */
#ifndef SCAN_VERDICT_H
#define SCAN_VERDICT_H

#include "pool/census.h"
#include "scan/survey.h"

enum verdict_kind {
    VERDICT_SPARED,  /* nothing is to be done */
    VERDICT_SUSPECT, /* it was not reached, for the first time */
    VERDICT_FOUND,   /* a suspect was reached, and its count starts anew */
    VERDICT_DOOMED   /* a suspect is to be freed */
};

struct verdict {
    uint32_t place; /* in the arena, in steps of ALLOCATION_ALIGNMENT */
    uint32_t tag;
    uint32_t word : 24; /* of its chunk, within VERDICT_WORD_MASK */
    uint32_t kind : 2;
};

#define VERDICT_WORD_MASK (CHUNK_SIZE_MASK | CHUNK_STATE_MASK)

/* The findings. Survivors past the list's room wait for a later scan. */
struct verdicts {
    size_t count;
    size_t unreachable, fresh; /* bytes; the second are the new suspects' */
    struct verdict list[];
};

extern HIDDEN struct survey verdict_survey;

static inline void *verdict_allocation(const struct verdict *verdict)
{
    return (void *)(load_relaxed(&arena_bounds.base) + verdict->place * ALLOCATION_ALIGNMENT);
}

#endif
