#include "sys/x86_64/frames.inc"

#define RED_ZONE 128
#define SYSCALL_LENGTH 2

.macro save register
    push %\register
    .cfi_adjust_cfa_offset 8
.endm

.macro restore register
    pop %\register
    .cfi_adjust_cfa_offset -8
.endm

    .text

/*
 * See registers_divert. A system call may change only rax, rcx and r11. A handler that runs in here
 * may unwind, as cancellation does, and finds that the call's own code is our caller.
 */
function visit_entry
    .cfi_def_cfa %rsp, 0
    .cfi_register %rip, %rcx
    lea -RED_ZONE(%rsp), %rsp
    .cfi_adjust_cfa_offset RED_ZONE
    save rcx
    .cfi_offset %rip, -(RED_ZONE + 8)
    pushfq
    .cfi_adjust_cfa_offset 8
    .irp register, rdi, rsi, rdx, r8, r9, r10
    save \register
    .endr
    open_frame (RED_ZONE+64)
    and $-16, %rsp
    mov %eax, %edi
    mov %rax, %rsi
    sar $32, %rsi
    mov %r11, %rdx
    lea 8(%rbp), %rcx /* r10 */
    call visit_run
    close_frame (RED_ZONE+64)
    .irp register, r10, r9, r8, rdx, rsi, rdi
    restore \register
    .endr
    mov 8(%rsp), %r11
    test %rax, %rax
    js 1f
    sub $SYSCALL_LENGTH, %r11
1:  popfq
    .cfi_adjust_cfa_offset -8
    restore rcx
    .cfi_register %rip, %rcx
    lea RED_ZONE(%rsp), %rsp
    .cfi_adjust_cfa_offset -RED_ZONE
    notrack jmp *%r11
end visit_entry

    .section .note.GNU-stack, "", @progbits
