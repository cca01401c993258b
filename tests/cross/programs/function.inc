/* Shared by the assembly files: a function with a symbol, a size and unwind information. */
.macro function name
    .globl \name
    .type \name, %function
\name:
.L\name:
    .cfi_startproc
.endm

.macro end name
    .cfi_endproc
    .size \name, . - \name
.endm

.macro open_frame
    stp x29, x30, [sp, -16]!
    .cfi_def_cfa_offset 16
    .cfi_offset x29, -16
    .cfi_offset x30, -8
.endm

.macro close_frame
    ldp x29, x30, [sp], 16
    .cfi_def_cfa_offset 0
    .cfi_restore x29
    .cfi_restore x30
.endm

    .section .note.GNU-stack, "", %progbits
    .text
