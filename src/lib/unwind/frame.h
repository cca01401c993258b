/* The registers that unwinding follows. Code that finds its frame by any other ends a stack. */
#ifndef UNWIND_FRAME_H
#define UNWIND_FRAME_H

#include "common/compiler.h"

struct unwind_frame {
    uintptr_t pc; /* past the start of the instruction that is running, as a return address is */
    uintptr_t sp, fp;
    uintptr_t link; /* the return address, if a signal found it still in its register; or else 0 */
};

#if defined(__x86_64__)
#include "unwind/x86_64/frame.h"
#elif defined(__aarch64__)
#include "unwind/aarch64/frame.h"
#else
enum {
    FRAME_COLUMN_FP = -1,
    FRAME_COLUMN_SP = -2
};
#define frame_capture(frame) ((void)(frame))
#define frame_return_depth(saved_fp_depth) (saved_fp_depth)
#define frame_strip(return_address) (return_address)
#define frame_leave_signal(frame) false
#endif

/* False for a register that is not followed. */
static inline bool frame_register(const struct unwind_frame *frame, uint64_t column,
                                  uintptr_t *value)
{
    *value = column == (uint64_t)FRAME_COLUMN_SP ? frame->sp : frame->fp;
    return column == (uint64_t)FRAME_COLUMN_SP || column == (uint64_t)FRAME_COLUMN_FP;
}

#endif
