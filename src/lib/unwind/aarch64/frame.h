/* What unwinding needs to know of aarch64. Included by unwind/frame.h. */
#ifndef UNWIND_AARCH64_FRAME_H
#define UNWIND_AARCH64_FRAME_H

#include <signal.h>

#include "unwind/peek.h"

#define FRAME_LIBUNWIND "libunwind-aarch64.so.8"

enum {
    FRAME_FP = 29,
    FRAME_SP = 31,
    FRAME_PC,
    FRAME_COLUMNS,
    FRAME_RECORD_IS_AT_TOP = false /* locals lie above the saved x29 and x30 */
};

#define FRAME_SIGNAL_RETURN UINT64_C(0xd4000001d2801168) /* mov x8, #139; svc #0 */

ALWAYS_INLINE void frame_capture(struct unwind_frame *frame)
{
    __asm__ volatile("mov %0, x29; mov %1, sp; adr %2, 1f; 1:"
                     : "=r"(frame->fp), "=r"(frame->sp), "=r"(frame->pc));
}

/* Stores the registers that calls preserve, and returns a bit for each. */
ALWAYS_INLINE uint64_t frame_capture_all(uintptr_t *value)
{
    __asm__ volatile("stp x19, x20, [%0, 19*8]; stp x21, x22, [%0, 21*8]; stp x23, x24, [%0, 23*8];"
                     "stp x25, x26, [%0, 25*8]; stp x27, x28, [%0, 27*8]; stp x29, x30, [%0, 29*8];"
                     "mov x16, sp; adr x17, 1f; stp x16, x17, [%0, 31*8]; 1:"
                     :
                     : "r"(value)
                     : "x16", "x17", "memory");
    return (UINT64_C(1) << FRAME_COLUMNS) - (UINT64_C(1) << 19);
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

/* No table describes the kernel's frame for a signal, so it is known by its code. Sets them all. */
static inline bool frame_leave_signal(uintptr_t *value)
{
    const ucontext_t *context = (const ucontext_t *)(value[FRAME_SP] + sizeof(siginfo_t));
    uintptr_t pc = value[FRAME_PC], saved = (uintptr_t)context->uc_mcontext.regs;
    if (pc % 4 || !peek_is_safe(pc) || !peek_is_safe(pc + 4) || peek(pc) != FRAME_SIGNAL_RETURN ||
        !peek_is_safe(saved) || !peek_is_safe((uintptr_t)&context->uc_mcontext.pc))
        return false;
    for (size_t column = 0; column < FRAME_COLUMNS; column++)
        value[column] = peek(saved + column * sizeof *value);
    value[FRAME_PC]++;
    return true;
}

#endif
