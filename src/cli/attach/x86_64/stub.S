/* See ../stub.h. It is entered with %rsp at a struct stub_frame, and %r12 at __errno_location. */
#include <asm/unistd.h>

#include "cli/attach/stub.h"

#define RED_ZONE 128
#define SIG_BLOCK 0
#define SIG_SETMASK 2
#define PROT_READ_WRITE 3
#define MAP_PRIVATE_ANONYMOUS 0x22

/* Protection keys and AMX tiles are left out: nothing that is called changes them. */
#define VECTOR_PARTS (~0x60200)

.macro signal_mask how, set
    mov $\how, %edi
    mov \set, %rsi
    xor %edx, %edx
    mov $8, %r10d
    mov $__NR_rt_sigprocmask, %eax
    syscall
.endm

/* The command, if it is there, sees this system call that does nothing. */
.macro tell what
    mov $\what, %r8d
    mov %rbx, %r9
    signal_mask SIG_BLOCK, $0
.endm

.macro vectors instruction
    mov $VECTOR_PARTS, %eax
    xor %edx, %edx
    \instruction STUB_VECTORS(%rbx)
.endm

    .section .rodata
    .globl stub_start, stub_end
stub_start:
    mov %rsp, %rbp
    lea .Lblocked(%rip), %rbx
    signal_mask SIG_BLOCK, %rbx

    xor %edi, %edi
    mov $STUB_MAPPED, %esi
    mov $PROT_READ_WRITE, %edx
    mov $MAP_PRIVATE_ANONYMOUS, %r10d
    or $-1, %r8
    xor %r9d, %r9d
    mov $__NR_mmap, %eax
    syscall
    test %rax, %rax
    js .Lleave

    lea STUB_STACK(%rax), %rbx
    orq $-1, 40(%rbx)           /* descriptor */
    vectors xsave64
    fninit
    cld
    mov %rbx, %rsp
    call *%r12
    mov %rax, %r13
    mov (%r13), %r14d

.Lnext:
    tell STUB_READY
    xor %r11d, %r11d
    xchg %r11, (%rbx)           /* function */
    test %r11, %r11
    jz .Lfinish
    mov 8(%rbx), %rdi
    mov 16(%rbx), %rsi
    call *%r11
    mov %rax, 32(%rbx)          /* result */
    cmpb $0, 24(%rbx)           /* opens */
    je .Lnext
    mov %eax, 40(%rbx)
    jmp .Lnext

.Lfinish:
    mov 40(%rbx), %edi
    test %edi, %edi
    js 1f
    mov $__NR_close, %eax
    syscall
1:  mov %r14d, (%r13)
    vectors xrstor64
    mov %rbp, %rsp
    lea -STUB_STACK(%rbx), %rdi
    mov $STUB_MAPPED, %esi
    mov $__NR_munmap, %eax
    syscall

.Lleave:
    tell STUB_DONE
    signal_mask SIG_SETMASK, %rsp
    pop %rax
    .irp register, r15, r14, r13, r12, r11, r10, r9, r8, rdi, rsi, rbp, rbx, rdx, rcx, rax
    pop %\register
    .endr
    popfq
    ret $RED_ZONE

.Lblocked:
    .quad STUB_BLOCKED
stub_end:

    .section .note.GNU-stack, "", @progbits
