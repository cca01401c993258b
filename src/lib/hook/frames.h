/* Tells from the unwind tables whether a stretch of code begins as a function does. */
#ifndef HOOK_FRAMES_H
#define HOOK_FRAMES_H

#include "hook/extent.h"

/* As eh_frame_describe. */
bool frames_describe(const module *, uintptr_t address, struct extent *);

#endif
