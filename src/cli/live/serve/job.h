/*
 * Makes one answer in a child process. So a slow one holds no other up, its time has a bound, its
 * memory goes back, and nothing that happens to a profile or a binary can end the server.
 */
#ifndef CLI_LIVE_SERVE_JOB_H
#define CLI_LIVE_SERVE_JOB_H

#include <sys/types.h>

#include "cli/live/serve/answer.h"

struct job {
    pid_t pid; /* 0 once it has ended */
    int body, messages;
    int status; /* as waitpid gives it */
};

/* False, with errno, if it cannot start. */
bool job_start(struct job *job, const struct question *question);

/* Whether it has ended. Does not wait. */
bool job_poll(struct job *job);

/* Ends it, if it has not ended. */
void job_stop(struct job *job);

/*
 * Of one that has ended: the file that holds the answer, which the caller closes. If there is none,
 * -1, and the reason in `*problem`, to be freed. New warnings go to standard error.
 */
int job_take(struct job *job, char **problem);

/* Whether the reason is that the profile lacks what was asked for. */
bool job_found_nothing(const struct job *job);

/* Stops it, and frees what job_take has not taken. */
void job_close(struct job *job);

#endif
