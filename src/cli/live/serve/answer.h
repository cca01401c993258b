/* What `serve` has at each path. It knows nothing of HTTP but the types. */
#ifndef CLI_LIVE_SERVE_ANSWER_H
#define CLI_LIVE_SERVE_ANSWER_H

#include "cli/analysis/view.h"
#include "cli/support/status.h"

struct endpoint {
    const char *path, *type;
    void (*write)(const struct view *view, FILE *out); /* NULL for the metrics, which need none */
    enum weight weight;
};

struct question {
    const struct endpoint *endpoint;
    const char *profile;
    const struct list *debug_dirs;
    unsigned seconds;          /* what happens from now on, for this long; 0 for the whole run */
    const char *scope, *label; /* or NULL */
};

/* NULL if nothing is served there. */
const struct endpoint *answer_find(const char *path);

/*
 * Takes as long as the question says. With a message, gives STATUS_UNMET if there is no such
 * handler, label or scan, and STATUS_ERROR if the profile cannot be read.
 */
int answer_write(const struct question *question, FILE *out);

#endif
