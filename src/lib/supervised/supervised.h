/*
 * This process's side of the channel to a supervisor (common/channel.h). With no supervisor, or one
 * that has died, each of these fails at once and the library does what it can by itself.
 */
#ifndef SUPERVISED_SUPERVISED_H
#define SUPERVISED_SUPERVISED_H

#include "common/channel.h"
#include "common/stop/tracer.h"

struct supervised_setup {
    const char *address;        /* POOLSCOPE_SUPERVISOR */
    bool (*is_sandboxed)(void); /* whether a filter may now kill for a socket */
    void (*visit_entry)(void);  /* or NULL */
};

/* Joins, at start-up or when the command attaches. False if the process has no supervisor. */
bool supervised_start(const struct supervised_setup *);

/* The child joins in its own name. It makes no system call if the parent has no supervisor. */
void supervised_after_fork(void);

/* The supervisor no longer waits for this process, nor acts on it. */
void supervised_leave(void);

/* A page that the kernel zeroes in every kind of child; NULL before the first join. */
extern HIDDEN struct supervised_page {
    struct mailbox *_Atomic mailbox;
} * _Atomic supervised_page;

/* NULL if this process has not joined. What it returns stays mapped. Lean code may call it. */
static inline struct mailbox *supervised_mailbox(void)
{
    struct supervised_page *page = load_relaxed(&supervised_page);
    return page ? load_relaxed(&page->mailbox) : NULL;
}

/* The same, but a child that could not join as it began, as for want of descriptors, tries again.
 */
struct mailbox *supervised_insist(void);

/* Whether one of the channel's shared mappings starts here. */
bool supervised_holds(const void *start);

/* Whether it has joined, and the supervisor has run lately. */
bool supervised_is_served(void);

/* Whether it, or its parent, was given a supervisor's address. */
bool supervised_was_meant(void);

/* Whom to name to Yama when the program has named nobody; or 0. */
long supervised_ptracer(void);

/* ---- Requests. Errors are returned negated, and -ENOTCONN means that nobody answered. ---- */

/* Whether the supervisor makes the files of this profile. If so, it says which run they are. */
bool supervised_run(const char *path, uint64_t *run, bool *first);

/* A descriptor of this process's profile file, and the N of its name FILE.PID.N. */
long supervised_file(unsigned *attempt);

/* For a snapshot that may not write its own oom_score_adj. */
void supervised_be_expendable(void);

/* ---- The mailbox ---- */

/* Carries out an order whose fields are set. False if there is no answer. Needs the scanner's lock.
 */
bool supervised_order(struct mailbox *, enum mailbox_order);

/* Has a line printed, and waits a moment. True if someone is likely to see it. For any thread. */
bool supervised_say(const char *line);

/* For mailbox.c. */
void supervised_ring(void);
bool supervised_is_heard(void);

#endif
