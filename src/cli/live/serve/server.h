/*
 * The event loop of `serve`. It has one thread, so that it can fork for each answer. A connection
 * carries one request, and each of its stages has a deadline.
 */
#ifndef CLI_LIVE_SERVE_SERVER_H
#define CLI_LIVE_SERVE_SERVER_H

#include "cli/live/serve/address.h"
#include "cli/live/serve/answer.h"

/* Serves until SIGINT or SIGTERM, and closes the socket. Each question starts as `common`. */
void server_run(const struct listener *listener, const struct question *common);

#endif
