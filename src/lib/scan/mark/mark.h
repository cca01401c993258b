/*
 * Follows references from roots to objects, and on from those.
 *
 * A reference is 8 bytes at any alignment that, without their top 17 bits, point into an object, to
 * either of its edges, or up to 8 bytes before it. It may also be mangled, as in a jmp_buf.
 */
#ifndef SCAN_MARK_MARK_H
#define SCAN_MARK_MARK_H

#include "scan/roots/roots.h"

/* How marking came to an object. */
struct trail {
    uintptr_t root;       /* where the first reference lay; 0 if in the kernel */
    const void *notes[2]; /* the visitor's; NULL at a root */
};

/* Sees each object once. What it makes of the trail is passed on to those that it refers to. */
typedef void mark_visitor(struct range object, struct trail *);

void mark_open(enum roots_rule);

/* Sets who sees the objects that are reached from now on. It may be NULL. */
void mark_visit(mark_visitor *);

/* Memory has run out elsewhere, and some references are lost. */
void mark_fail(void);

/* False if memory ran out, so that some objects were wrongly not reached. */
bool mark_close(void);

size_t mark_bytes_read(void);

/* Each is a pages_visitor, and reads one kind of `enum objects_part`. The first is for roots. */
void mark_root_bytes(const char *bytes, size_t size, uintptr_t address);
void mark_covered_bytes(const char *bytes, size_t size, uintptr_t address);
void mark_unreached_bytes(const char *bytes, size_t size, uintptr_t address);

/* Follows the references in an object, which stays pending if it is. The trail gets `note`. */
void mark_contents(struct range, const void *note);

void mark_root_value(uint64_t value, uintptr_t place);

/* Takes a run of objects, each smaller than a page, as reached, and reads it whole. */
void mark_root_objects(struct range);

/* A root among the objects, to be followed by mark_deferred once they have all been added. */
void mark_defer(struct range);
void mark_deferred(void);

#endif
