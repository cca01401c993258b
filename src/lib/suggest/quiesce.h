/*
 * A thread that was interrupted among a function's first instructions would resume in the middle of
 * its patch. So while functions are patched, other threads wait at their next allocation, watched
 * call, input or output. Those that sleep are in a system call, and are left alone.
 */
#ifndef SUGGEST_QUIESCE_H
#define SUGGEST_QUIESCE_H

#include "common/compiler.h"

extern HIDDEN _Atomic uint32_t calm_wanted;

/* False if another thread keeps running, or if that cannot be told. Either way calm_end follows. */
bool calm_begin(void);
void calm_end(void);

/* For other threads, when they see `calm_wanted`. */
void calm_wait(void *unused);

#endif
