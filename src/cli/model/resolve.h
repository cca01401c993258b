/* Gives locations their frames: functions, source lines and inlining. */
#ifndef CLI_MODEL_RESOLVE_H
#define CLI_MODEL_RESOLVE_H

#include "cli/model/model.h"

/* Names what the stacks of `handlers` hold. A module that cannot be read gets offsets. */
void resolve_names(struct profile *profile, const struct list *handlers, const char *debug_dir);

/* Names every location as module+0xOFFSET, and opens no file. */
void resolve_offsets(struct profile *profile);

/* The location as module+0xOFFSET, to be freed. */
char *location_offset(const struct location *location);

#endif
