/* Roots: all that the program can have written, but for the objects themselves and free memory. */
#ifndef SCAN_ROOTS_ROOTS_H
#define SCAN_ROOTS_ROOTS_H

#include "scan/error.h"
#include "scan/scratch.h"

/* *Stale* roots are dead stack and glibc's free chunks. */
enum roots_rule {
    ROOTS_ALL,
    ROOTS_WEIGHED, /* the same, and it measures what only the stale ones hold */
    ROOTS_TRIMMED, /* without the stale ones */
    ROOTS_LIVE,    /* and without lost allocations, or dead stack that something points to */
    ROOTS_AT_EXIT  /* and without what only exit's own frames and registers hold */
};

/* Whether what a scan does not reach may be freed. */
static inline bool roots_may_free(enum roots_rule rule)
{
    return rule <= ROOTS_TRIMMED;
}

/* Whether a shared mapping is poolscope's own. Set at start-up, or NULL. */
extern HIDDEN bool (*roots_is_ours)(const void *address);

/* For start-up, in a process that may be scanned. */
void roots_start(void);

/* How this scan's gathering stands. */
extern HIDDEN struct gathered {
    size_t bytes;        /* that have been read */
    size_t shared_left;  /* at most so many bytes of shared mappings wait for roots_gather_rest */
    size_t private_left; /* and so many of private files, in a snapshot */
    bool has_ring;       /* of io_uring or AIO */
    bool has_files;      /* a snapshot will have some to unmap */
    bool touched_left;   /* the process has used some of `shared_left` since it was forked */
    bool shared_points;  /* those mappings have been seen to hold pointers into the arena */
    enum scan_error hidden; /* why some roots cannot be seen */
} roots_gathered;

/*
 * While the threads are stopped, takes down the references that a snapshot would lack: those in
 * registers, in the kernel, and in memory that is not inherited or is shared and small. With
 * `changing`, some thread may wake meanwhile.
 */
enum scan_error roots_gather(enum roots_rule, bool changing);

/* For a snapshot. A mapping keeps its file open, and so keeps any flock on it. */
void roots_unmap_unread_files(void);

/* The rest are for whoever marks, between pages_open and pages_close. */

/* Takes down the references in the other shared mappings. A snapshot unmaps each file after it. */
void roots_gather_rest(bool in_snapshot);

/* Leaves one more range out of this scan's roots. */
void roots_ignore(struct range);

/* Marks from the roots of ROOTS_LIVE, or of ROOTS_ALL, the global variables first. */
void roots_mark(void);

/* Marks from the heap's objects that are still unreached, and from dead stack that is revived. */
void roots_mark_lost(void);

void roots_mark_stale(void);

void roots_close(void);

#endif
