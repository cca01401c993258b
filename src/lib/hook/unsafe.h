/* Functions that could be patched, but must not be. */
#ifndef HOOK_UNSAFE_H
#define HOOK_UNSAFE_H

#include "common/elf/symbol.h"
#include "hook/call.h"

/* NULL, or the reason. */
const char *unsafe_to_hook(const module *, const struct symbol *, enum hook_kind);

#endif
