/*
 * One scan, from stopping the threads to its findings. A small process is marked where it stands.
 * A large one goes on running, while a snapshot of it is marked in a child.
 *
 * These are for the thread that holds the runner.
 */
#ifndef SCAN_PASS_H
#define SCAN_PASS_H

#include "scan/mark/mark.h"
#include "scan/roots/roots.h"
#include "sys/lock.h"

/* What a scan is for. Any function but `room` and `judge` may be NULL. */
struct pass_purpose {
    void (*locks)(lock_action *); /* for what the others read */
    size_t (*room)(void);         /* bytes for the findings */

    /* These may run in a snapshot, where all that they change is lost but the findings. */
    void (*add_objects)(void); /* beside the survivors, and glibc's chunks */
    mark_visitor *reached;
    void (*judge)(void); /* once all that can be reached has been */
};

struct scan_pass {
    const struct pass_purpose *purpose;
    void *findings;          /* zeroed at the start */
    size_t written;          /* bytes of private memory that the process had */
    size_t live;             /* bytes of roots, and of what they reach */
    uint64_t cost;           /* nanoseconds, the snapshot's too */
    uint64_t work;           /* the same in processor time, which a busy machine does not stretch */
    enum scan_error failure; /* once it is over */

    /* The rest is pass.c's. */
    struct scan_pass *next;
    struct scratch memory;
    long snapshot;
    bool listed, running, apart;
    uint64_t work_for_mib; /* nanoseconds of marking, last time */
};

/* Only ROOTS_ALL gives findings that may be freed. With ROOTS_AT_EXIT it is over on return. */
void pass_begin(struct scan_pass *, enum roots_rule);

/* Whether the findings, or the failure, are there. Waits up to `patience` nanoseconds for that. */
bool pass_is_over(struct scan_pass *, uint64_t patience);

/* Gives up the findings. False while the snapshot has yet to go: call it again. */
bool pass_end(struct scan_pass *);

/* The same at any stage, and at once. */
void pass_abandon(struct scan_pass *);

/* For any thread. A process that has never been scanned makes no system call here. */
bool pass_may_have_snapshots(void);

/* Leaves the process with no snapshot for a child. A pass that loses its own is to try again. */
void pass_end_snapshots(void);

void pass_after_fork(struct scan_pass *);

#endif
