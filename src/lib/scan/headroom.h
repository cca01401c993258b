/* Keeps a snapshot from taking the program past a limit on memory or tasks. */
#ifndef SCAN_HEADROOM_H
#define SCAN_HEADROOM_H

#include "common/compiler.h"

/*
 * A snapshot takes one task, and at worst a copy of all that is `written`. It may risk the limit on
 * memory only where the kernel would then kill it alone. A limit that cannot be read counts as
 * none.
 */
bool headroom_allows_snapshot(size_t written);

#endif
