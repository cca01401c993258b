/*
 * A thread that was interrupted among a function's first instructions would resume in the middle of
 * its patch. So while functions are patched, other threads wait at their next allocation or watched
 * call. Those that sleep are in a system call, and are left alone.
 */
#ifndef SURVEY_CALM_H
#define SURVEY_CALM_H

#include "sys/compiler.h"

extern HIDDEN _Atomic uint32_t calm_wanted;

/* Returns when no other thread runs, or when those that do have had ample time to call us. */
void calm_begin(void);
void calm_end(void);

/* For other threads, when they see `calm_wanted`. */
void calm_wait(void *unused);

#endif
