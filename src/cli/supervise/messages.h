/* Prints what members say, on the command's standard error. */
#ifndef CLI_SUPERVISE_MESSAGES_H
#define CLI_SUPERVISE_MESSAGES_H

#include "cli/supervise/members.h"

/* For start-up, once there is a bell. */
void messages_open(void);

/* Prints the lines that it has posted, and frees their room. */
void messages_deliver(struct member *);

/* Prints a line about a process, which need not be a member any more. It never waits. */
void messages_say(pid_t, const char *text);

/*
 * For when the run goes on as a daemon. Whoever reads a pipe waits until every writer has closed
 * it, so we close ours, and a terminal may not be watched for long. In both cases lines go to the
 * system's log from then on.
 */
void messages_leave_pipe(void);

#endif
