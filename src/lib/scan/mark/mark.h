/*
 * Follows references from roots to objects, and on from those.
 *
 * A reference is 8 bytes at any alignment that, without their top 17 bits, point into an object, to
 * either of its edges, or up to 8 bytes before it.
 */
#ifndef SCAN_MARK_MARK_H
#define SCAN_MARK_MARK_H

#include "scan/scratch.h"

/* How marking came to an object. */
struct trail {
    uintptr_t root;       /* where the first reference lay; 0 if in the kernel */
    const void *notes[2]; /* the visitor's; NULL at a root */
};

/* Sees each object once. What it makes of the trail is passed on to those that it refers to. */
typedef void mark_visitor(uintptr_t object, struct trail *);

/* `reached` may be NULL. */
void mark_open(mark_visitor *reached);

/* False if memory ran out, so that some objects were wrongly not reached. */
bool mark_close(void);

size_t mark_bytes_read(void);

/* A pages_visitor. */
void mark_root_bytes(const char *bytes, size_t size, uintptr_t address);

void mark_root_value(uint64_t value, uintptr_t place);

/* Takes all the objects in a range of one zone as reached, and reads it whole. */
void mark_root_objects(struct range);

/* A root among the objects, to be followed by mark_deferred once they have all been added. */
void mark_defer(struct range);
void mark_deferred(void);

#endif
