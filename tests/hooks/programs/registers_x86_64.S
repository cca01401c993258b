/* Fills and reads every register on both sides of a call and of its return. See registers.h. */
#include "function_x86_64.inc"
#include "registers.h"

#define SCRATCH rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11
#define PRESERVED rbx, rbp, r12, r13, r14, r15
#define LOW 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
#define HIGH 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31

.macro load instruction, register, place
    \instruction \place(%rip), %\register
.endm

.macro store instruction, register, place
    \instruction %\register, \place(%rip)
.endm

.macro general move, place, registers:vararg
    .set .Lat, 0
    .irp register, \registers
    \move mov, \register, \place+.Lat
    .set .Lat, .Lat + 8
    .endr
.endm

.macro vectors move, set
    cmpl $WIDTH_YMM, vector_width(%rip)
    je 2f
    ja 3f
    .irp n, LOW
    \move movdqu, xmm\n, \set+\n*WIDTH_ZMM
    .endr
    jmp 4f
2:
    .irp n, LOW
    \move vmovdqu, ymm\n, \set+\n*WIDTH_ZMM
    .endr
    jmp 4f
3:
    .irp n, LOW, HIGH
    \move vmovdqu64, zmm\n, \set+\n*WIDTH_ZMM
    .endr
    .irp n, 0, 1, 2, 3, 4, 5, 6, 7
    \move kmovq, k\n, \set+AT_MASK+\n*8
    .endr
4:
.endm

.macro load_scratch set
    vectors load, \set
    ldmxcsr \set+AT_MXCSR(%rip)
    fldcw \set+AT_X87_CONTROL(%rip)
    general load, \set+AT_SCRATCH, SCRATCH
.endm

.macro store_scratch set
    general store, \set+AT_SCRATCH, SCRATCH
    fnstcw \set+AT_X87_CONTROL(%rip)
    stmxcsr \set+AT_MXCSR(%rip)
    vectors store, \set
.endm

    .lcomm callers_registers, 48
    .lcomm callers_stack, 8

function call_probed
    .cfi_undefined rip
    general store, callers_registers, PRESERVED
    mov %rsp, callers_stack(%rip)
    sub %rdi, %rsp
    general load, before_call+AT_PRESERVED, PRESERVED
    load_scratch before_call
    call .Lprobed
    store_scratch after_return
    general store, after_return+AT_PRESERVED, PRESERVED
    mov callers_stack(%rip), %rsp
    general load, callers_registers, PRESERVED
    ret
end call_probed

function probed
    store_scratch after_call
    push %rbp
    .cfi_adjust_cfa_offset 8
    .cfi_rel_offset rbp, 0
    mov %rsp, %rbp
    .cfi_def_cfa_register rbp
    and $-16, %rsp
    call work
    leave
    .cfi_def_cfa rsp, 8
    .cfi_restore rbp
    load_scratch before_return
    ret
end probed

function clobber
    vectors load, after_call
    general load, after_call, SCRATCH
    ret
end clobber
