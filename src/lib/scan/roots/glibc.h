/*
 * glibc's heaps. A freed chunk keeps its old pointers, and would hide just what the program forgot
 * to free with it. So where a heap can be walked, its chunks in use are objects and the rest is
 * nothing. A heap that does not look as expected stays a root.
 */
#ifndef SCAN_ROOTS_GLIBC_H
#define SCAN_ROOTS_GLIBC_H

#include <stdbool.h>

/* For start-up. */
void glibc_start(void);

bool glibc_is_the_heap(void);

/*
 * These two are false if some heap was not recognised. With `careful`, chunks that look cached are
 * objects until glibc_drop_cached, since a chunk in use may have kept that look from an earlier
 * life.
 */
bool glibc_add_objects(bool careful);

/* Covers only the free chunks, and does not walk the others, which stay roots. */
bool glibc_cover_free_chunks(void);

/* Once the roots are marked: takes the cached chunks that nothing points to for free ones. */
void glibc_drop_cached(void);

#endif
