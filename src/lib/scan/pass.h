/*
 * One scan, from stopping the threads to the use of its findings. A small process is marked in
 * place. A large one goes on running, while a child process marks a snapshot of it.
 *
 * Unless it says otherwise, each function needs the scanner's lock.
 */
#ifndef SCAN_PASS_H
#define SCAN_PASS_H

#include "scan/mark/mark.h"
#include "scan/roots/roots.h"
#include "sys/lock.h"

/* What a scan is for. Any function but `findings_size` and `judge` may be NULL. */
struct pass_purpose {
    void (*locks)(lock_action *); /* the locks of the data that these functions read */
    size_t (*findings_size)(void);

    /* These may run in a snapshot, where all that they change is lost but the findings. */
    void (*add_objects)(void); /* beside the survivors, and glibc's chunks */
    mark_visitor *reached;
    bool (*is_young)(const void *allocation); /* made since the fork; see `born` */
    void (*judge)(void);                      /* once all that can be reached has been */
};

/* What a pass has learnt about its own roots. */
struct pass_sight {
    enum scan_error hidden;           /* why some could not be seen, in a pass that frees nothing */
    bool has_ring;                    /* of io_uring or AIO */
    bool heap_unknown, stack_unknown; /* so their stale parts were roots */
    size_t held_by_lost;              /* pooled bytes that only roots_mark_lost reached */
    size_t held_by_stale;             /* and that only roots_mark_stale did */
};

/* What the process then does with the findings. */
struct pass_consumer {
    void (*receive)(void); /* the findings, or the error, are there */
    bool (*apply)(void);   /* does a part of the work; true when none is left. Not after an error */
};

enum pass_stage {
    PASS_IDLE,
    PASS_MARKING,
    PASS_APPLYING,
    PASS_REAPING /* the snapshot has yet to go */
};

struct scan_pass {
    const struct pass_purpose *purpose;
    enum pass_stage stage;

    /*
     * When this process was forked, if `is_young` knows all that it has allocated since, and it has
     * forked no child itself; or else 0. For a while, it can then be scanned without its parent's
     * pages.
     */
    uint64_t born;

    struct pass_sight sight;
    void *findings; /* zeroed at the start */
    size_t written; /* bytes of private memory that the process had, and of large shared mappings */
    size_t live;    /* bytes of roots, and of what they reach */
    uint64_t cost;  /* nanoseconds, the snapshot's too */
    uint64_t work;  /* the same in processor time, which a busy machine does not stretch */
    enum scan_error error; /* known once marking is over */

    /* The rest is pass.c's. */
    struct scan_pass *next;
    struct scratch memory;
    long snapshot;
    bool listed, running, apart;
    uint64_t work_for_mib; /* nanoseconds of marking, last time */
};

/* Starts an idle pass. With ROOTS_AT_EXIT, marking is over on return. */
void pass_begin(struct scan_pass *, enum roots_rule);

/* Takes the pass through as many stages as it can. Waits up to `patience` ns for a snapshot. */
void pass_step(struct scan_pass *, const struct pass_consumer *, uint64_t patience);

/* Makes the pass idle at once, from any stage. */
void pass_abandon(struct scan_pass *);

/* For any thread. A process that has never been scanned makes no system call here. */
bool pass_may_have_snapshots(void);

/* Kills every snapshot. A pass that was waiting for one ends with SCAN_AGAIN. */
void pass_end_snapshots(void);

void pass_after_fork(struct scan_pass *);

#endif
