/* Tells the frames that are only a way to reach malloc. */
#ifndef CLI_ANALYSIS_WRAPPER_H
#define CLI_ANALYSIS_WRAPPER_H

#include "cli/model/model.h"

/* libc, the C++ and Rust libraries, and functions named like xmalloc or mem_alloc. */
bool frame_is_wrapper(const struct frame *frame);

#endif
