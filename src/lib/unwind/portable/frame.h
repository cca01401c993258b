/* For other processors, whose stacks are not taken. Included by unwind/frame.h. */
#ifndef UNWIND_PORTABLE_FRAME_H
#define UNWIND_PORTABLE_FRAME_H

enum {
    FRAME_FP,
    FRAME_SP,
    FRAME_PC,
    FRAME_COLUMNS,
    FRAME_RECORD_IS_AT_TOP = true
};

#define frame_capture(frame) ((void)(*(frame) = (struct unwind_frame){0}))
#define frame_capture_all(value) ((value)[FRAME_PC] = 0)
#define frame_return_depth(saved_fp_depth) (saved_fp_depth)
#define frame_strip(return_address) (return_address)
#define frame_leave_signal(value) false

#endif
