/* Gives locations their frames: functions, source lines and inlining. */
#ifndef CLI_MODEL_SYMBOLS_RESOLVE_H
#define CLI_MODEL_SYMBOLS_RESOLVE_H

#include "cli/model/model.h"
#include "cli/model/symbols/debug_dirs.h"

/* Keeps binaries open from one profile to the next, and warns once of each. Starts as all zero. */
struct resolver {
    struct list debug_dirs; /* the caller's to fill, before the first use; it owns only the list */
    struct debug_index index;
    struct table symbolizers;
};

/*
 * Names what the stacks of `handlers` hold, and what holds their allocations. A module that cannot
 * be read gets offsets.
 */
void resolve_names(struct resolver *resolver, struct profile *profile, const struct list *handlers);

/* Names every location that has no name yet as module+0xOFFSET, and opens no file. */
void resolve_offsets(struct profile *profile);

void resolver_free(struct resolver *resolver);

#endif
