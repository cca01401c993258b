/* Readies a profile's labels for showing, and narrows it to some of them. */
#ifndef CLI_MODEL_LABELS_H
#define CLI_MODEL_LABELS_H

#include "cli/model/model.h"

/* Moves what each label had before it got a record out of "(other labels)", and ranks by bytes. */
void labels_settle(struct profile *profile);

/* Whether some label is exactly `text`. */
bool labels_have(const struct profile *profile, const char *text);

/*
 * Leaves only the requests whose label is `text` or, unless `exact`, holds it. False if that leaves
 * none.
 */
bool labels_choose(struct profile *profile, const char *text, bool exact);

/* The requests of a handler that had no label. Their maxima and duration are unknown. */
struct profile_figures labels_rest(const struct handler *handler);

#endif
