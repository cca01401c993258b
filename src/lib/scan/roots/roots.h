/* Roots: all that the program can have written, but for the objects themselves and free memory. */
#ifndef SCAN_ROOTS_ROOTS_H
#define SCAN_ROOTS_ROOTS_H

#include "scan/error.h"
#include "scan/scratch.h"

enum roots_rule {
    ROOTS_ALL,
    ROOTS_LIVE,   /* without dead stack */
    ROOTS_AT_EXIT /* and without what only exit's own frames and registers hold */
};

/* Whether a shared mapping is poolscope's own. Set at start-up, or NULL. */
extern HIDDEN bool (*roots_is_ours)(const void *address);

/*
 * While the threads are stopped, takes down the references that a snapshot would lack: those in
 * registers, in the kernel, and in memory that is shared or not inherited. `changing` is as for
 * pages_open.
 */
enum scan_error roots_gather(enum roots_rule, bool changing);

/* How much memory that read. */
size_t roots_bytes_gathered(void);

/* Leaves one more range out of this scan's roots. */
void roots_ignore(struct range);

/* Marks from all of them, the global variables first. */
void roots_mark(void);

void roots_close(void);

#endif
