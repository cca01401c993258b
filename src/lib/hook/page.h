/* The page that holds a patch, which a short jump at the function's entry must reach. */
#ifndef HOOK_PAGE_H
#define HOOK_PAGE_H

#include "common/compiler.h"

/* One writable page less than `reach` from `entry`, or NULL. Callers serialise it. */
void *map_near(uintptr_t entry, size_t reach);

#endif
