/* Looks for what the user named among a set of modules, and explains when it is not there. */
#ifndef CLI_LAUNCH_HOOKS_LOOKUP_H
#define CLI_LAUNCH_HOOKS_LOOKUP_H

#include "cli/support/collection.h"

/* `function` has passed spec_parse. */
bool lookup_function(const struct table *modules, const char *function);
bool lookup_module(const struct table *modules, const char *name);

/* What to try in place of a name that is missing, to end a message with; as nearest_question. */
const char *lookup_function_advice(const struct table *modules, const char *function);
const char *lookup_module_advice(const struct table *modules, const char *name);

#endif
