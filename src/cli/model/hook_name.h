/* How to ask --around or --each for a function. */
#ifndef CLI_MODEL_HOOK_NAME_H
#define CLI_MODEL_HOOK_NAME_H

#include "cli/model/model.h"

/* A name that means the function at `entry` and no other, or MODULE+0xOFFSET. To be freed. */
char *hook_name(const struct location *entry);

#endif
