/* A coroutine switch that no library sees, as in Boost.Context. */
#include "function_x86_64.inc"

/* void stack_switch(void **save, void *resume) */
function stack_switch
    .irp register, rbx, rbp, r12, r13, r14, r15
    push %\register
    .endr
    mov %rsp, (%rdi)
    mov %rsi, %rsp
    .irp register, r15, r14, r13, r12, rbp, rbx
    pop %\register
    .endr
    ret
end stack_switch

/* void *stack_prepare(void *aligned_top, void (*start)(void)): gives something to resume. */
function stack_prepare
    movq $0, -8(%rdi)
    mov %rsi, -16(%rdi)
    lea -64(%rdi), %rax
    ret
end stack_prepare
