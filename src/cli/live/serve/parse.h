/* Decides what an HTTP request asks for, or why it is refused. */
#ifndef CLI_LIVE_SERVE_PARSE_H
#define CLI_LIVE_SERVE_PARSE_H

#include "cli/live/serve/address.h"
#include "cli/live/serve/answer.h"
#include "cli/live/serve/http.h"

struct refusal {
    unsigned status;
    const char *text;
};

/* NULL if it is a good request, whose part of `question` is then filled in. */
const struct refusal *request_read(struct MHD_Connection *connection, const char *method,
                                   const char *path, const char *version,
                                   const struct listener *listener, struct question *question);

#endif
