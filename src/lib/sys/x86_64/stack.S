#include "sys/x86_64/frames.inc"

    .text

function call_on_stack
    open_frame 8
    .irp register, rbx, r12, r13, r14, r15
    push %\register
    .endr
    mov %rdi, %rax
    mov %rsi, %rdi
    mov %rsp, %rsi
    mov %rdx, %rsp
    call *%rax
    close_frame 8
    ret
end call_on_stack

    .section .note.GNU-stack, "", @progbits
