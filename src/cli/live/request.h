/* Decides what an HTTP request asks for, or why it is refused. */
#ifndef CLI_LIVE_REQUEST_H
#define CLI_LIVE_REQUEST_H

#include "cli/live/address.h"
#include "cli/live/answer.h"
#include "cli/live/http.h"

struct refusal {
    unsigned status;
    const char *text;
};

/* NULL if it is a good request, whose part of `question` is then filled in. */
const struct refusal *request_read(struct MHD_Connection *connection, const char *method,
                                   const char *path, const struct listener *listener,
                                   struct question *question);

#endif
