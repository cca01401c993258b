/* The formats of .eh_frame and .eh_frame_hdr: the LSB's chapter on exception frames, and DWARF. */
#ifndef HOOK_FRAMES_H
#define HOOK_FRAMES_H

#include "hook/extent.h"

/* The search table whose header lies at `address`. */
struct extents frames_table(const module *, uintptr_t address);

/*
 * The first description of code at or after `address`. False if it is damaged or uses something
 * unknown, or its code is not the module's.
 */
bool frames_describe(const module *, uintptr_t address, struct extent *);

#endif
