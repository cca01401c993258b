/* Assembler macros for functions with unwind tables. */
.macro function name
    .globl \name
    .hidden \name
    .type \name, @function
    .p2align 4
\name:
    .cfi_startproc
.endm

.macro end name
    .cfi_endproc
    .size \name, . - \name
.endm

/* `above` is how many bytes lie between the stack pointer and the frame's CFA. */
.macro open_frame above
    push %rbp
    .cfi_def_cfa_offset \above + 8
    .cfi_offset %rbp, -(\above + 8)
    mov %rsp, %rbp
    .cfi_def_cfa_register %rbp
.endm

.macro close_frame above
    leave
    .cfi_def_cfa %rsp, \above
    .cfi_restore %rbp
.endm
