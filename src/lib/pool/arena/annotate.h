/* Tells Valgrind and AddressSanitizer about explicit allocations, in a build with -Dannotate. */
#ifndef POOL_ARENA_ANNOTATE_H
#define POOL_ARENA_ANNOTATE_H

#include "common/compiler.h"

#ifdef POOLSCOPE_ANNOTATE

/* The gap to leave after each allocation: 0 unless one of the tools is present. */
size_t annotate_gap(void);

/* Memory that the program must not touch, and memory that is being put to a new use. */
void annotate_hide(const void *start, size_t size);
void annotate_reuse(const void *start, size_t size);

void annotate_allocation(const void *pool, const void *allocation, size_t size);
void annotate_free(const void *pool, const void *allocation);
void annotate_end(const void *pool);

#else

#define annotate_gap() ((size_t)0)
#define annotate_hide(start, size) ((void)0)
#define annotate_reuse(start, size) ((void)0)
#define annotate_allocation(pool, allocation, size) ((void)0)
#define annotate_free(pool, allocation) ((void)0)
#define annotate_end(pool) ((void)0)

#endif

#endif
