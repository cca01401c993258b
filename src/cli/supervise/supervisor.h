/*
 * The supervisor: a process that stays outside a run, with the privileges and the view that a
 * server gives up. It lives as long as the command that started it, or any process that has joined
 * it.
 */
#ifndef CLI_SUPERVISE_SUPERVISOR_H
#define CLI_SUPERVISE_SUPERVISOR_H

#include <stdbool.h>
#include <sys/types.h>

struct supervisor_plan {
    const char *profile; /* the absolute path of a profile whose files it makes; or NULL */
    pid_t neighbour;     /* a process that will join from its own network namespace; or 0 */
};

/*
 * Starts it, and returns the value for POOLSCOPE_SUPERVISOR, or NULL with errno set. It is no child
 * that the caller, or a program that the caller becomes, could find with a plain wait.
 */
const char *supervisor_start(const struct supervisor_plan *);

/* These do nothing unless this process has started one. */

/* Returns once the latest requests have been judged, or that has taken too long. */
void supervisor_ask_last_scan(void);

/* Returns once it has dealt with all that has happened. It no longer stays for the caller. */
void supervisor_flush(void);

#endif
