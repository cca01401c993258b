/*
 * Keeps a seccomp filter from killing the program for a call of ours.
 *
 * Scanning a lone thread in place takes only calls like the loader's, which an inherited filter has
 * already let through. Others are tried first, in a child. Of a filter that the program adds,
 * nothing can be assumed, not even that we may ask about it: so we watch for its being added.
 */
#ifndef SCAN_SECCOMP_H
#define SCAN_SECCOMP_H

#include "common/sys/proc_parse.h"
#include "scan/error.h"

enum calls {
    CALLS_CLOSE_RANGE,
    CALLS_MINCORE,
    CALLS_PROCESS_VM,
    CALLS_QUERIES, /* about pages, files and timers */
    CALLS_QUEUES,  /* to look into pipes and sockets */
    CALLS_SNAPSHOT,
    CALLS_TRACER,
    CALLS_KINDS
};

/* Takes whatever filters there are now as the inherited ones. Later calls do nothing. */
enum scan_error seccomp_note_inherited(void);

/* Around a call of the program's that adds one. Any thread may call these. */
void seccomp_begin_adding(void);
void seccomp_end_adding(bool succeeded);
void seccomp_after_fork(void);

/* Likewise: it has done what comes before adding one, and might do the rest without libc. */
void seccomp_expect(void);

/* These make no system call. The second is also true during such a call, which may yet fail. */
bool seccomp_was_added(void);
bool seccomp_may_be_added(void);

/* The rest need the scanner's lock. */

const struct status *seccomp_inherited(void);

/* Whether a thread has the inherited filters and no others. */
bool seccomp_is_inherited(const struct status *);

/* Asks the kernel about this thread, if it can without a descriptor that others could see. */
enum scan_error seccomp_check_among_threads(void);

/* May start a child to find out. */
bool seccomp_allows(enum calls);

/* Only what is known already. */
bool seccomp_has_allowed(enum calls);

#endif
