/*
 * Names that a report shows but the library cannot find, since it has no decompressor and no
 * demangler: those in .gnu_debugdata, Rust's, and bare labels. The command gives it their offsets.
 */
#ifndef CLI_LAUNCH_HOOKS_TRANSLATE_H
#define CLI_LAUNCH_HOOKS_TRANSLATE_H

#include <stdbool.h>

#include "cli/support/collection.h"

/* The function's entries as a list of MODULE+0xOFFSET=NAME, or NULL. The caller frees it. */
char *translate_function(const struct table *modules, const char *function);

/* Puts those in its place in the variables. False if there are none; exits if there is no room. */
bool translate_hook(const struct table *modules, const char *function);

#endif
