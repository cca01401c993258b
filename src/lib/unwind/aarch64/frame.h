/* What unwinding needs to know of aarch64. Included by unwind/frame.h. */
#ifndef UNWIND_AARCH64_FRAME_H
#define UNWIND_AARCH64_FRAME_H

#include <signal.h>

#include "unwind/peek.h"

enum {
    FRAME_COLUMN_FP = 29,
    FRAME_COLUMN_SP = 31
};

#define FRAME_SIGNAL_RETURN UINT64_C(0xd4000001d2801168) /* mov x8, #139; svc #0 */

ALWAYS_INLINE void frame_capture(struct unwind_frame *frame)
{
    __asm__ volatile("mov %0, x29; mov %1, sp; adr %2, 1f; 1:"
                     : "=r"(frame->fp), "=r"(frame->sp), "=r"(frame->pc));
}

/* In a usual frame: how far below the caller's stack pointer the return address lies. */
static inline uintptr_t frame_return_depth(uintptr_t saved_fp_depth)
{
    return saved_fp_depth - sizeof(uintptr_t);
}

/* xpaclri, which does nothing on a processor that does not sign addresses. */
static inline uintptr_t frame_strip(uintptr_t return_address)
{
    register uintptr_t link __asm__("x30") = return_address;
    __asm__("hint 7" : "+r"(link));
    return link;
}

/* No table describes the kernel's frame for a signal, so it is known by its code. */
static inline bool frame_leave_signal(struct unwind_frame *frame)
{
    const ucontext_t *context = (const ucontext_t *)(frame->sp + sizeof(siginfo_t));
    const mcontext_t *saved = &context->uc_mcontext;
    if (frame->pc % 4 || !peek_is_safe(frame->pc) || !peek_is_safe(frame->pc + 4) ||
        peek(frame->pc) != FRAME_SIGNAL_RETURN || !peek_is_safe((uintptr_t)&saved->regs[29]) ||
        !peek_is_safe((uintptr_t)&saved->pc))
        return false;
    *frame = (struct unwind_frame){
        .pc = saved->pc + 1, .sp = saved->sp, .fp = saved->regs[29], .link = saved->regs[30]};
    return true;
}

#endif
