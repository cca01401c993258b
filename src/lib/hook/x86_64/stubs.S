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

/*
 * A wrapped call adds no word to the stack, but unwinders tell frames apart by their places there:
 * libgcc and gdb by the CFA, and LLVM's by rsp. So both must be a few bytes false here. Yet some,
 * like libunwind 1.6, ignore a rule for rsp and take the CFA for it. So there are two frames. The
 * first makes the CFA odd and rsp even; the second sees from rsp which kind of unwinder it has, and
 * puts things right.
 *
 * After a tail call of another hooked function, the caller is a trampoline again. The last pair has
 * higher CFAs than the others, since libgcc knows the true caller by the last of all.
 *
 * The expressions use only operators that Valgrind knows, or it warns in every program.
 */
#define DEFINE_CFA 0x0f
#define SAVED_AT 0x10
#define VALUE_IS 0x16
#define RSP 7
#define R11 11
#define RIP 16
#define REGISTER(number) (0x70 + (number)), 0
#define NUMBER(value) 0x09, ((value) & 0xff)
#define LOAD 0x06
#define AND 0x1a
#define MINUS 0x1c
#define TIMES 0x1e
#define PLUS 0x22
#define LEFT 0x24
#define RIGHT 0x25
#define EQUAL 0x29
#define UNEQUAL 0x2e

.macro expression rule, column, bytes:vararg
    .set length, 0
    .irp byte, \bytes
    .set length, length + 1
    .endr
    .ifb \column
    .cfi_escape \rule, length, \bytes
    .else
    .cfi_escape \rule, \column, length, \bytes
    .endif
.endm

/* Only the jmp comes after the push, and only it lies past the 8th byte. */
#define STACK REGISTER(RSP), REGISTER(RIP), NUMBER(8), AND, PLUS
#define FIELD(offset) REGISTER(RIP), NUMBER(-TRAMPOLINE_SIZE), AND, NUMBER(offset), PLUS
#define LOAD_FIELD(offset) FIELD(offset), LOAD, NUMBER(32), LEFT, NUMBER(32), RIGHT

#define SLOT FIELD(10), LOAD_FIELD(6), PLUS
/* 15 bytes short of where the jmp leads, which is one byte into arch_unwrapping */
#define SECOND_FRAME FIELD(0), LOAD_FIELD(11), PLUS
/* Takes that address and a caller's, and gives 1 unless the caller is among the trampolines. */
#define IS_LAST MINUS, NUMBER(RETURN_SLOTS_BITS + 4), RIGHT, NUMBER(0), UNEQUAL
#define FIRST_ERROR SECOND_FRAME, SLOT, LOAD, IS_LAST, NUMBER(2), TIMES, NUMBER(1), PLUS

/* The first frame follows the push's displacement to the slot, and hands that on in r11. */
function arch_trampolines
    expression DEFINE_CFA, , STACK, FIRST_ERROR, PLUS
    expression VALUE_IS, RSP, STACK, NUMBER(2), PLUS
    expression VALUE_IS, R11, SLOT
    expression VALUE_IS, RIP, SECOND_FRAME
    .set slot, 0
    .rept RETURN_SLOTS
    call *-16(%rsp)
    push return_slots + slot(%rip)
    {disp32} jmp arch_leave
    int3
    .set slot, slot + RETURN_SLOT_SIZE
    .endr
end arch_trampolines

#undef STACK
#define STACK REGISTER(RSP), NUMBER(-4), AND
#define HEEDS_RSP_RULE REGISTER(RSP), NUMBER(1), AND, NUMBER(0), EQUAL
#define CALLER REGISTER(R11), LOAD
#define SECOND_ERROR REGISTER(RIP), CALLER, IS_LAST, NUMBER(3), TIMES, NUMBER(1), PLUS
#define WORD STACK, NUMBER(8), MINUS
#define IS_PUT_BACK WORD, LOAD, CALLER, EQUAL

/* It never runs. The return address is in the slot, unless personality.c has put it back. */
function arch_unwrapping
    .cfi_personality 0x1b, arch_unwind
    expression DEFINE_CFA, , STACK, HEEDS_RSP_RULE, SECOND_ERROR, TIMES, PLUS
    expression VALUE_IS, RSP, STACK
    expression SAVED_AT, RIP, REGISTER(R11), WORD, REGISTER(R11), MINUS, IS_PUT_BACK, TIMES, PLUS
    .cfi_undefined %r11
    .fill TRAMPOLINE_SIZE, 1, 0xcc
end arch_unwrapping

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
