/* The environment that carries the library and its options into the program. */
#ifndef CLI_LAUNCH_ENVIRONMENT_H
#define CLI_LAUNCH_ENVIRONMENT_H

#include "common/options/option.h"

/* Sets the option's variable; NULL removes it. */
void environment_set(enum option_id id, const char *value);

/* The path of the library that goes with this command, to be freed. Exits if there is none. */
char *environment_find_library(void);

/* Puts the library first in LD_PRELOAD. Exits if it cannot be found. */
void environment_preload(void);

#endif
