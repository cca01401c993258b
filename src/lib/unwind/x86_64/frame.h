/* What unwinding needs to know of x86-64. Included by unwind/frame.h. */
#ifndef UNWIND_X86_64_FRAME_H
#define UNWIND_X86_64_FRAME_H

enum {
    FRAME_COLUMN_FP = 6,
    FRAME_COLUMN_SP = 7
};

ALWAYS_INLINE void frame_capture(struct unwind_frame *frame)
{
    /* %rbp first, since an output may be given that very register. */
    __asm__ volatile("mov %%rbp, %0; mov %%rsp, %1; lea 0(%%rip), %2; nop"
                     : "=r"(frame->fp), "=r"(frame->sp), "=r"(frame->pc));
    frame->pc++;
}

/* In a usual frame: how far below the caller's stack pointer the return address lies. */
static inline uintptr_t frame_return_depth(uintptr_t saved_fp_depth)
{
    (void)saved_fp_depth;
    return sizeof(uintptr_t);
}

static inline uintptr_t frame_strip(uintptr_t return_address)
{
    return return_address;
}

/* glibc describes the kernel's frame for a signal in its tables. */
static inline bool frame_leave_signal(struct unwind_frame *frame)
{
    (void)frame;
    return false;
}

#endif
