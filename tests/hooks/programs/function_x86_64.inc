/* Shared by the assembly files: a function with a symbol, a size and unwind information. */

.macro function name
    .globl \name
    .type \name, @function
\name:
.L\name:
    .cfi_startproc
.endm

.macro end name
    .cfi_endproc
    .size \name, . - \name
.endm

    .section .note.GNU-stack, "", @progbits
    .text
