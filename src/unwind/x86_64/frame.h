/* Where a frame keeps what ties it to its caller, in bytes below the caller's stack pointer. */
#ifndef UNWIND_X86_64_FRAME_H
#define UNWIND_X86_64_FRAME_H

#define FRAME_RETURN_ADDRESS_BELOW 8
#define FRAME_POINTER_BELOW 16 /* where the frame pointer points, in a frame that has one */
#define FRAME_POINTER_REGISTER UNW_X86_64_RBP

#endif
