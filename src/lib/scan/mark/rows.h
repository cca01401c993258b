/*
 * The survivors as rows: neighbours in one span that have the same size, site and suspicion. A fast
 * leak fills whole slabs with those, and what is done once for a row costs next to nothing.
 */
#ifndef SCAN_MARK_ROWS_H
#define SCAN_MARK_ROWS_H

#include "pool/census.h"

#define ROW_WORD_MASK (CHUNK_SIZE_MASK | CHUNK_STATE_MASK | CHUNK_SUSPECT)

struct row {
    uintptr_t first;
    size_t size, stride, count;
    uint32_t tag, word; /* of their chunks; the word within ROW_WORD_MASK */
};

/*
 * Takes a census, lowest first, under the scanner's lock. `visit` may use its row up. `root` is as
 * in a census, or NULL, and so is `wants`.
 */
void rows_each(void (*visit)(struct row *), void (*root)(const void *, size_t, void *),
               bool (*wants)(const void *, size_t));

/* Visits the rows of this scan's census once more. */
void rows_again(void (*visit)(struct row *));

/* Takes the first `count` off. */
static inline void row_advance(struct row *row, size_t count)
{
    row->first += count * row->stride;
    row->count -= count;
}

#endif
