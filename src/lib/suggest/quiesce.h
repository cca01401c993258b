/*
 * A thread that was interrupted among a function's first instructions would resume in the middle of
 * its patch. So while functions are patched, other threads wait at their next allocation, watched
 * call, input or output. Those that sleep are in a system call, and are left alone.
 */
#ifndef SUGGEST_QUIESCE_H
#define SUGGEST_QUIESCE_H

#include "common/compiler.h"

extern HIDDEN _Atomic uint32_t quiesce_wanted;

/* False if another thread keeps running, or if that cannot be told. Either way quiesce_end follows.
 */
bool quiesce_begin(void);
void quiesce_end(void);

/* For other threads, when they see `quiesce_wanted`. */
void quiesce_wait(void *unused);

#endif
