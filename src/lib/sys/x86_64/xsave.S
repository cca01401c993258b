#include "sys/x86_64/frames.inc"

/* All of the XSAVE state but the AMX tiles, which are 8 KiB and which no code of ours touches. */
#define XSAVE_MASK 0x2ff
#define XSAVE_HEADER 512

    .text

function call_with_xsave
    open_frame 8
    sub %rdx, %rsp
    and $-64, %rsp
    mov %ecx, %r8d
    mov %rdi, %rcx
    mov %rsi, %rdi
    cmp $XSAVE_HEADER, %rdx
    je 1f
    xor %edx, %edx
    .irp word, 0, 1, 2, 3, 4, 5, 6, 7
    mov %rdx, XSAVE_HEADER + 8 * \word(%rsp)
    .endr
    mov $XSAVE_MASK, %eax
    test %r8b, %r8b
    jz 3f
    xsavec64 (%rsp) /* it passes over the parts that are unused */
    jmp 4f
3:  xsave64 (%rsp)
4:  emms /* a long double result is on the x87 stack, which a call expects to be empty */
    call *%rcx
    mov $XSAVE_MASK, %eax
    xor %edx, %edx
    xrstor64 (%rsp)
    jmp 2f
1:  fxsave64 (%rsp)
    emms
    call *%rcx
    fxrstor64 (%rsp)
2:  close_frame 8
    ret
end call_with_xsave

    .section .note.GNU-stack, "", @progbits
