/* Where `serve` listens, and the names by which it may be addressed. */
#ifndef CLI_LIVE_SERVE_ADDRESS_H
#define CLI_LIVE_SERVE_ADDRESS_H

#include <stdbool.h>

#include "cli/support/collection.h"

struct listener {
    int fd;
    bool loopback;
    char *url;
    struct list names; /* besides addresses and localhost; "*" is any */
};

/* Listens on ADDR:PORT, [ADDR]:PORT, :PORT or PORT, or exits. Adds to `names`. */
void listener_open(struct listener *listener, const char *text);
void listener_allow(struct listener *listener, const char *name);

/*
 * Whether a request with this Host header, which may be NULL, is meant for us. Any web page can
 * make its own name resolve to our address, and would then be allowed by its browser to read us.
 * It cannot hide that name.
 */
bool listener_answers_to(const struct listener *listener, const char *host);

void listener_free(struct listener *listener);

#endif
