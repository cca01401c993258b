/*
 * Functions for entries.cpp, with every kind of first instruction. Each takes a value and a
 * callback. With GUARDED they begin with a landing pad.
 */
#include "function.inc"

.macro listed name
    .pushsection .rodata.str, "aMS", 1
.Lname_\name:
    .asciz "\name"
    .section .data.rel.ro, "aw"
    .quad .Lname_\name, .L\name
    .popsection
    function \name
.endm

.macro entry name
    listed \name
#ifdef GUARDED
    bti c
#endif
.endm

/* Enough for the three-instruction patch. */
.macro finish name
    add x0, x0, 1
    add x0, x0, x0, lsl 2
    ret
    end \name
.endm

    .section .data.rel.ro, "aw"
    .p2align 3
    .globl entry_table
    .type entry_table, %object
entry_table:

    .data
    .p2align 3
.Lvariable:
    .quad 1234

    .text
    .p2align 4
.Lliteral:
    .word 0x87654321, 0x400921fb, 5, 6

function helper
    add x0, x0, 100
    ret
end helper

entry starts_plainly
finish starts_plainly

listed starts_with_pad
    bti jc
    eor x0, x0, 6
finish starts_with_pad

.macro signed name, key
    listed \name
    .ifc \key, b
    .cfi_b_key_frame
    .endif
    paci\key\()sp
    .cfi_negate_ra_state
    open_frame
    mov x29, sp
    add x0, x0, 1
    blr x1
    close_frame
    auti\key\()sp
    .cfi_negate_ra_state
    finish \name
.endm

signed signs_with_a, a
signed signs_with_b, b

entry starts_with_adrp
    adrp x2, .Lvariable
    ldr x2, [x2, :lo12:.Lvariable]
    add x0, x0, x2
finish starts_with_adrp

entry starts_with_adr
    adr x2, .Lliteral + 1
    ldrb w2, [x2]
    add x0, x0, x2
finish starts_with_adr

.macro loads name, instruction, register, use:vararg
    entry \name
    \instruction \register, .Lliteral
    \use
    add x0, x0, x2
    finish \name
.endm

loads loads_word, ldr, w2, nop
loads loads_double_word, ldr, x2, nop
loads loads_signed_word, ldrsw, x2, nop
loads loads_single, ldr, s3, fmov x2, d3
loads loads_double, ldr, d3, fmov x2, d3
loads loads_vector, ldr, q3, fmov x2, v3.d[1]
loads prefetches, prfm, pldl1keep, mov x2, 3

.macro branches name, test:vararg
    entry \name
    \test 1f
    lsl x0, x0, 3
    add x0, x0, 9
1:  finish \name
.endm

branches starts_with_cbz, cbz x0,
branches starts_with_cbnz, cbnz w0,
branches starts_with_tbz, tbz x0, 1,
branches starts_with_tbnz, tbnz x0, 2,

/* The flags come from its caller, which is the next. */
function starts_with_condition
    b.lo 1f
    lsl x0, x0, 3
    add x0, x0, 9
1:  finish starts_with_condition

entry sets_the_condition
    cmp x0, 3
    b .Lstarts_with_condition
end sets_the_condition

entry starts_with_tail_call
    b .Lhelper
end starts_with_tail_call

entry jumps_to_callback
    mov x16, x1
    br x16
end jumps_to_callback

entry only_returns
    ret
end only_returns

/* In these two, the call is the last instruction that a long patch displaces. */
.macro calls name, call:vararg
    entry \name
    open_frame
    mov x29, sp
    \call
    close_frame
    finish \name
.endm

calls calls_directly, bl .Lhelper
calls calls_through_register, blr x1

/* As rawmemchr does. */
entry returns_through_another_register
    mov x15, x30
    .cfi_register x30, x15
    add x0, x0, 2
    bl .Lhelper
    ret x15
end returns_through_another_register

entry loops_to_entry
1:  add x0, x0, 3
    cmp x0, 20
    b.lo 1b
finish loops_to_entry

entry loops_to_second
    mov x2, 0
1:  add x2, x2, 3
    subs x0, x0, 1
    b.ge 1b
    mov x0, x2
finish loops_to_second

    .section .data.rel.ro, "aw"
    .quad 0, 0
    .size entry_table, . - entry_table

#ifdef GUARDED
    .section .note.gnu.property, "a"
    .p2align 3
    .word 4, 16, 5
    .asciz "GNU"
    .word 0xc0000000, 4, 1, 0 /* BTI */
#endif
