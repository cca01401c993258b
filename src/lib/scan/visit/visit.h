/*
 * Scans for a process that is idle. The library has no thread, so the supervisor borrows one that
 * is asleep in a system call of libc's. It sends that thread to visit_entry with its signals
 * blocked, and lets go of it. The thread does the work, and then makes its call again.
 */
#ifndef SCAN_VISIT_VISIT_H
#define SCAN_VISIT_VISIT_H

#include "supervised/supervised.h"

struct visitor {
    void (*work)(void);   /* it runs as in runner_run */
    struct visitor *next; /* for visit.c */
};

/* For start-up. */
void visit_listen(struct visitor *);

/*
 * Says that there is something to judge. A visit comes once this has not been called for a fifth of
 * a second, or before the command passes on a signal that may end the process.
 */
static inline void visit_want(void)
{
    struct mailbox *mailbox = supervised_mailbox();
    if (mailbox && !load_relaxed(&mailbox->active))
        store_relaxed(&mailbox->active, ACTIVITY_NEW);
}

/* For `work`: whether such a signal comes next. */
bool visit_is_last(void);

/* Does the work on this thread, which is busy, as the process is about to die. */
void visit_for_the_last_time(void);

#if MACHINE_STOPS_THREADS
/* registers_divert says what it is given. */
void visit_entry(void);
#else
#define visit_entry NULL
#endif

/* For visit_entry. Returns the number of the call to make, or the result to return in its place. */
long visit_run(int number, int result, uint64_t mask, long *fourth_argument);

#endif
