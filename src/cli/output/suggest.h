/* Turns a profile's probes into advice on which function to hook. */
#ifndef CLI_OUTPUT_SUGGEST_H
#define CLI_OUTPUT_SUGGEST_H

#include <stdio.h>

#include "cli/model/model.h"

/*
 * False if no function is worth hooking. With `symbols`, modules are opened to look for names;
 * without, every function is an offset.
 */
bool write_suggestions(const struct profile *profile, char *const *command, bool symbols,
                       FILE *out);

#endif
