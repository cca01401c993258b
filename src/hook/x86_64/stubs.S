/*
 * The ways into and out of a hooked function. Every general register is kept, because a caller
 * built with -fipa-ra relies on those that the function itself leaves alone. The vector registers
 * are kept by not being used. Words below the stack pointer lie in the red zone, where no signal
 * handler writes.
 */
#include "hook/arch.h"
#include "sys/x86_64/frames.inc"

#define SAVED_BYTES 72
#define ARGUMENT_REGISTERS 6
#define TRAMPOLINE_WORD -80

/* The arguments end up lowest, in their order. */
.macro save_registers
    .irp register, rax, r10, r11, r9, r8, rcx, rdx, rsi, rdi
    push %\register
    .endr
    sub $8, %rsp
    and $-16, %rsp
.endm

/* Leaves the flags alone. */
.macro restore_registers
    lea -SAVED_BYTES(%rbp), %rsp
    .irp register, rdi, rsi, rdx, rcx, r8, r9, r11, r10, rax
    pop %\register
    .endr
.endm

    .text

/* A patch has pushed its own address, on top of the function's return address. */
function arch_entry
    .cfi_def_cfa_offset 16
    open_frame 16
    save_registers
    lea -SAVED_BYTES(%rbp), %rdx
    mov 8(%rbp), %rdi
    lea 16(%rbp), %rsi
    call call_enter
    mov 8(%rbp), %rcx
    mov (%rcx), %rcx
    mov %rcx, 8(%rbp)
    mov %rax, TRAMPOLINE_WORD(%rbp)
    test %rax, %rax
    restore_registers
    close_frame 16
    lea 8(%rsp), %rsp
    .cfi_def_cfa_offset 8
    jnz 1f
    jmp *-8(%rsp)
    /* The trampoline's call puts its own return address where the caller's was. */
1:  lea 8(%rsp), %rsp
    .cfi_def_cfa_offset 0
    jmp *TRAMPOLINE_WORD-24(%rsp)
end arch_entry

/* The trampoline has pushed the caller's return address again. */
function arch_leave
    open_frame 8
    save_registers
    lea 8(%rbp), %rdi
    call call_leave
    restore_registers
    close_frame 8
    ret
end arch_leave

/*
 * The unwinder finds the caller from the program counter alone: it rounds that down to the
 * trampoline, and follows the push's displacement to the slot. The CFA is one word higher than the
 * truth, because libgcc cannot tell apart two frames with the same one.
 */
function arch_trampolines
    .cfi_personality 0x1b, call_unwind
    .cfi_def_cfa %rsp, 8
    /* rsp was: rsp + (rip & 8), since only the jmp comes after the push and past the 8th byte */
    .cfi_escape 0x16, 7, 7, 0x77, 0, 0x80, 0, 0x38, 0x1a, 0x22
    /* Only operators that Valgrind knows, or it warns in every program that loads us. */
#define DISPLACEMENT_AT 0x80, 0, 0x09, 0xf0, 0x1a, 0x23, 6 /* (rip & -16) + 6 */
#define LOAD_4_BYTES 0x06, 0x09, 32, 0x24, 0x09, 32, 0x25  /* deref, << 32, >> 32 */
    /* rip is saved at: DISPLACEMENT_AT + 4 + *DISPLACEMENT_AT */
    .cfi_escape 0x10, 16, 24, DISPLACEMENT_AT, LOAD_4_BYTES, DISPLACEMENT_AT, 0x22, 0x23, 4
    .set slot, 0
    .rept RETURN_SLOTS
    call *-16(%rsp)
    push return_slots + slot(%rip)
    {disp32} jmp arch_leave
    int3
    .set slot, slot + RETURN_SLOT_SIZE
    .endr
end arch_trampolines

function arch_argument
    mov %edx, %edx
    lea 8 - 8 * ARGUMENT_REGISTERS(%rsi), %rsi
    cmp $ARGUMENT_REGISTERS, %edx
    cmovae %rsi, %rdi
    mov (%rdi, %rdx, 8), %rax
    ret
end arch_argument

/* glibc keeps the stack pointer in word 6, mangled with the thread's pointer guard. */
function arch_jump_target
    mov 48(%rdi), %rax
    ror $17, %rax
    xor %fs:0x30, %rax
    ret
end arch_jump_target

    .section .note.GNU-stack, "", @progbits
