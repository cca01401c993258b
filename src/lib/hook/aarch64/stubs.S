/*
 * The ways into and out of a hooked function. The flags and every general register are kept, for a
 * caller built with -fipa-ra, except x16 and x17, which any call may lose to the linker's veneers.
 * The vector registers are kept by not being used.
 */
#include "hook/arch.h"
#include "sys/aarch64/frames.inc"

#define SAVED_BYTES 160
#define AT_PATCH 144
#define ARGUMENT_REGISTERS 8
#define AFTER_CALL 8 /* in a trampoline */

/* The arguments end up lowest, in their order. */
.macro pairs move
    \move x0, x1, [sp]
    \move x2, x3, [sp, 16]
    \move x4, x5, [sp, 32]
    \move x6, x7, [sp, 48]
    \move x8, x9, [sp, 64]
    \move x10, x11, [sp, 80]
    \move x12, x13, [sp, 96]
    \move x14, x15, [sp, 112]
.endm

.macro save_registers
    open_frame
    sub sp, sp, SAVED_BYTES
    pairs stp
    mrs x0, nzcv
    stp x18, x0, [sp, 128]
.endm

.macro restore_registers
    ldp x18, x0, [sp, 128]
    msr nzcv, x0
    pairs ldp
    close_frame
.endm

/* x16 is the patch. The return address is in x30, and is not signed. */
function arch_entry
    bti c
    /* In SME's streaming mode ordinary code cannot run, so such a call is let through. */
    adrp x17, vectors_have_sme
    ldrb w17, [x17, :lo12:vectors_have_sme]
    cbz w17, 1f
    mrs x17, s3_3_c4_c2_2 /* svcr */
    tbz x17, 0, 1f
    ldr x17, [x16]
    br x17

1:  save_registers
    str x16, [sp, AT_PATCH]
    mov x0, x16
    add x1, x29, 8
    mov x2, sp
    bl arch_enter
    mov x16, x0
    ldr x17, [sp, AT_PATCH]
    ldar x17, [x17] /* its `resume` */
    restore_registers
    cbnz x16, 2f
    br x17
2:  add x30, x16, AFTER_CALL /* as the trampoline's unwind rules need it from the start */
    br x16
end arch_entry

/* x16 is the trampoline's number. */
function arch_leave
    adrp x17, return_slots
    add x17, x17, :lo12:return_slots
    add x17, x17, x16, lsl 4
    ldr x30, [x17]
    save_registers
    add x0, x29, 8
    bl call_leave
    restore_registers
    ret
end arch_leave

/*
 * Unwinding. A wrapped call has no frame of its own, and two kinds of unwinder disagree about such
 * a thing. libgcc names a frame by the CFA of its callee, so it needs every CFA to differ, and takes
 * a rule for the stack pointer. libunwind ignores that rule, and needs the true CFA. So there are
 * two frames. The first gives CFA = S + 1 and sp = S + 2, where S is the true stack pointer, and
 * the second sees from its own sp which was believed.
 *
 * Both take their return address from the trampoline's row in arch_unwind_rows, as x16, and leave
 * x30 as it is. It tells them which trampoline this is, and its place on the stack is where
 * libunwind will write a landing pad's address.
 *
 * The expressions have only operators that Valgrind knows, or it warns whenever we are loaded.
 */
#define CFA_EXPRESSION 0x0f
#define SAVED_AT 0x10
#define VALUE_IS 0x16
#define DEREF 0x06
#define AND 0x1a
#define MINUS 0x1c
#define PLUS 0x22
#define SHL 0x24
#define SHR 0x25
#define NUMBER(n) 0x09, ((n) & 0xff)
#define REGISTER(n, offset) 0x70 + n, offset

/* x30 may be signed, in its top 16 bits. */
#define TRAMPOLINE REGISTER(30, 0), NUMBER(16), SHL, NUMBER(20), SHR, NUMBER(4), SHL
/* From the operand of its `mov`, which is bits 5 to 20. */
#define ITS_OFFSET TRAMPOLINE, NUMBER(8), PLUS, DEREF, NUMBER(43), SHL, NUMBER(48), SHR, NUMBER(4), SHL
/* The distance to its row is stored before the first trampoline. */
#define ROW TRAMPOLINE, TRAMPOLINE, ITS_OFFSET, MINUS, NUMBER(16), MINUS, DEREF, PLUS
#define ROW_WORD(n) 55, ROW, NUMBER(8 * n), PLUS /* the length, and the expression */

    .p2align 4
    .quad arch_unwind_rows - arch_trampolines, 0
function arch_trampolines
    .cfi_return_column x16
    .cfi_def_cfa_offset 1
    .cfi_escape VALUE_IS, 31, 2, REGISTER(31, 2)
    .cfi_escape SAVED_AT, 16, ROW_WORD(0)
    .set number, 0
    .rept RETURN_SLOTS
    bti j
    blr x17
    mov x16, number
    b arch_leave
    .set number, number + 1
    .endr
end arch_trampolines

/* Never run. Its frame is the second, whose return address is arch_second_frame + 4. */
function arch_second_frame
    .cfi_personality 0x1b, arch_unwind
    .cfi_return_column x16
    .cfi_escape CFA_EXPRESSION, 5, REGISTER(31, 0), NUMBER(-2), AND
    .cfi_escape VALUE_IS, 31, 5, REGISTER(31, 0), NUMBER(-4), AND
    .cfi_escape SAVED_AT, 16, ROW_WORD(1)
    udf 0
    udf 0
end arch_second_frame

function arch_argument
    bti c
    add x1, x1, 8 - 8 * ARGUMENT_REGISTERS
    cmp w2, ARGUMENT_REGISTERS
    csel x0, x0, x1, lo
    ldr x0, [x0, w2, uxtw 3]
    ret
end arch_argument
