/* Finds the survivors that nothing points to, for `collect` and for --leaks. */
#ifndef SCAN_SCAN_H
#define SCAN_SCAN_H

/* For start-up, in every process, since the C API may ask for `collect` later. */
void scan_start(void);

#endif
