/* What unwinding needs to know of x86-64. Included by unwind/frame.h. */
#ifndef UNWIND_X86_64_FRAME_H
#define UNWIND_X86_64_FRAME_H

#define FRAME_LIBUNWIND "libunwind-x86_64.so.8"

enum {
    FRAME_FP = 6,
    FRAME_SP = 7,
    FRAME_PC = 16,
    FRAME_COLUMNS,
    FRAME_RECORD_IS_AT_TOP = true /* the saved frame pointer and the return address end a frame */
};

ALWAYS_INLINE void frame_capture(struct unwind_frame *frame)
{
    /* %rbp first, since an output may be given that very register. */
    __asm__ volatile("mov %%rbp, %0; mov %%rsp, %1; lea 1(%%rip), %2; nop"
                     : "=r"(frame->fp), "=r"(frame->sp), "=r"(frame->pc));
}

/* Stores the registers that calls preserve, and returns a bit for each. */
ALWAYS_INLINE uint64_t frame_capture_all(uintptr_t *value)
{
    __asm__ volatile("mov %%rbx, 3*8(%0); mov %%rbp, 6*8(%0); mov %%rsp, 7*8(%0);"
                     "mov %%r12, 12*8(%0); mov %%r13, 13*8(%0); mov %%r14, 14*8(%0);"
                     "mov %%r15, 15*8(%0); lea 1(%%rip), %%rax; mov %%rax, 16*8(%0)"
                     :
                     : "D"(value)
                     : "rax", "memory");
    return 1 << 3 | 3 << FRAME_FP | 0x1f << 12;
}

/* In a usual frame: how far below the caller's stack pointer the return address lies. */
static inline uintptr_t frame_return_depth(uintptr_t saved_fp_depth)
{
    (void)saved_fp_depth;
    return sizeof(uintptr_t);
}

#define frame_strip(return_address) (return_address)

/* glibc describes the kernel's frame for a signal in its tables. */
#define frame_leave_signal(value) false

#endif
