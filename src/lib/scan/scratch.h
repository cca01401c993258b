/*
 * The scanner's own memory. It is full of addresses, so it is listed and never taken for roots.
 * Callers hold the scanner's lock.
 */
#ifndef SCAN_SCRATCH_H
#define SCAN_SCRATCH_H

#include "common/compiler.h"

struct range {
    uintptr_t start, end;
};

/* All zero is unmapped. It must be static: the list links them. */
struct scratch {
    void *memory;
    size_t size;
    struct scratch *next;
    bool listed, shared;
};

/* How much of it is shared, and so counts among the process's files. Any thread reads it. */
extern HIDDEN _Atomic size_t scratch_shared_bytes;

/* Replaces its memory with zeroed pages. If `shared`, a snapshot writes to the same ones. */
bool scratch_map(struct scratch *, size_t size, bool shared);

/* Makes it at least this large, and keeps its contents. */
bool scratch_grow(struct scratch *, size_t size);

void scratch_unmap(struct scratch *);

/* The lowest part of `within` that is scratch memory; empty, and at its end, if none is. */
struct range scratch_first_in(struct range within);

#endif
