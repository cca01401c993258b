/* Tells from the unwind tables whether a stretch of code begins as a function does. */
#ifndef COMMON_MOVER_FRAMES_H
#define COMMON_MOVER_FRAMES_H

#include "common/mover/extent.h"

/* As eh_frame_describe. */
bool frames_describe(const module *, uintptr_t address, struct extent *);

#endif
