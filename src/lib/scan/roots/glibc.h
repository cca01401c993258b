/*
 * glibc's heaps, for --leaks. A freed chunk keeps its old pointers, and would hide just what the
 * program forgot to free with it. So where a heap can be walked, its chunks in use are objects and
 * the rest is nothing. A heap that does not look as expected stays a root.
 */
#ifndef SCAN_ROOTS_GLIBC_H
#define SCAN_ROOTS_GLIBC_H

/* For start-up. */
void glibc_start(void);

void glibc_add_objects(void);

#endif
