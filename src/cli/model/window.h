/* What happened between two readings of one run. */
#ifndef CLI_MODEL_WINDOW_H
#define CLI_MODEL_WINDOW_H

#include "cli/model/model.h"

/* A number that grows as a run goes on, to tell which of two readings is the later. */
uint64_t window_progress(const struct profile *profile);

/*
 * Takes `earlier` off `later`. What is leaked, held or unfreed becomes its growth, and 0 where it
 * fell. Peaks stay those of the whole run. False, changing nothing, unless they are of one run.
 */
bool window_take(struct profile *later, const struct profile *earlier);

/* Only makes `later` span the time since `earlier` was taken: for a run that began in it. */
void window_span(struct profile *later, const struct profile *earlier);

#endif
