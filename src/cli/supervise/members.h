/* The processes that have joined, and the memory that is shared with them. */
#ifndef CLI_SUPERVISE_MEMBERS_H
#define CLI_SUPERVISE_MEMBERS_H

#include "cli/support/collection.h"
#include "common/channel.h"

/* One program in one process: after exec, the process joins again as a new member. */
struct member {
    pid_t pid;
    int pidfd;                      /* -1 if the kernel has none */
    uint64_t serial;                /* in the name of its mailbox */
    struct mailbox *mailbox;        /* it may write anything there, at any time */
    struct channel_request joining; /* what it said of itself */

    int file;        /* its profile file, or -1. It may write anything there too, or cut it short */
    char *file_name; /* in files_folder() */
    unsigned attempt; /* see channel_answer */

    pid_t attendant, visitor; /* our children, or 0 */
    uint64_t next_attendant, next_visit;
    uint64_t active_at; /* when it last had new work to judge; 0 once that has been */
    unsigned visits_failed, visits_repeated; /* in a row */
    uint64_t talked_until;                   /* see messages.c */
};

/* Each is a `struct member`. */
extern struct list members;

/* Makes the bell. */
bool members_open(const struct channel_address *);

/* How many seccomp filters the run began with. */
uint64_t members_filters(void);

struct bell *members_bell(void);

/* Gives the descriptors for its answer, which the caller closes. NULL, with errno, on failure. */
struct member *member_add(pid_t, const struct channel_request *,
                          int descriptors[CHANNEL_DESCRIPTORS]);

/* NULL if it has not joined. */
struct member *member_find(pid_t);

bool member_has_ended(const struct member *);
void member_remove(struct member *);

/* Whether any process still has the bell, such as a child that has yet to join. */
bool members_bell_is_held(void);

/*
 * These prove that an id still belongs to a program of the run, and not to one that it has become
 * by exec, or to a stranger that has got the id. They come after the step that they guard: after a
 * file is opened, or threads are stopped. Each returns 0, or a negated error.
 */
long member_prove(const struct member *);
long members_prove_bell(pid_t, uint64_t address);

/* The id of a thread of that process whose files in /proc are not empty. */
long members_live_thread(pid_t);

/* Forks a child that has no descriptor of ours. */
pid_t members_fork(const char *name);

#endif
