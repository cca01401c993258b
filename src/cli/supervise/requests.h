/* Answers what processes ask on the socket. */
#ifndef CLI_SUPERVISE_REQUESTS_H
#define CLI_SUPERVISE_REQUESTS_H

#include "cli/supervise/members.h"

struct reply {
    struct channel_answer answer;
    int descriptors[CHANNEL_DESCRIPTORS]; /* the caller closes those that are not -1 */
    struct member *joined;                /* or NULL */
};

/* Whether these bytes are a request from a process that knows the run's key. */
bool request_is_valid(const struct channel_address *, const void *bytes, size_t size);

/* `asker` is the kernel's word for who sent it. */
struct reply request_serve(pid_t asker, const struct channel_request *);

/* For a member that has ended, called exec, or left. */
void request_part_with(struct member *);

#endif
