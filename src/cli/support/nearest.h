/* Picks, from the real names that it is shown, those nearest to a mistyped one. */
#ifndef CLI_SUPPORT_NEAREST_H
#define CLI_SUPPORT_NEAREST_H

#include "common/text.h"

enum {
    NEAREST_MAX = 3
};

/* Starts as all zero. */
struct nearest {
    size_t count;
    struct nearest_name {
        char *text;
        size_t score; /* lower is nearer */
    } names[NEAREST_MAX + 1];
};

/* If `real` is near `typed`, keeps `prefix` and `name` joined: the text to type in its place. */
void nearest_consider(struct nearest *nearest, struct slice typed, struct slice real,
                      const char *prefix, const char *name);

/* "; did you mean A, B or C?", or "". Empties `nearest`; valid until the next call. */
const char *nearest_question(struct nearest *nearest);

#endif
