/* A coroutine switch that no library sees, for coroutines.c. */
#include "function.inc"

#define SAVED_BYTES 160

.macro pairs move
    \move x29, x30, [sp]
    \move x19, x20, [sp, 16]
    \move x21, x22, [sp, 32]
    \move x23, x24, [sp, 48]
    \move x25, x26, [sp, 64]
    \move x27, x28, [sp, 80]
    \move d8, d9, [sp, 96]
    \move d10, d11, [sp, 112]
    \move d12, d13, [sp, 128]
    \move d14, d15, [sp, 144]
.endm

/* void stack_switch(void **save, void *resume) */
function stack_switch
    sub sp, sp, SAVED_BYTES
    pairs stp
    mov x2, sp
    str x2, [x0]
    mov sp, x1
    pairs ldp
    add sp, sp, SAVED_BYTES
    ret
end stack_switch

/* void *stack_prepare(void *aligned_top, void (*start)(void)): gives something to resume. */
function stack_prepare
    sub x0, x0, SAVED_BYTES
    adr x2, .Lbegin
    stp xzr, x2, [x0]
    str x1, [x0, 16]
    ret
end stack_prepare

function begin
    mov x30, 0
    br x19
end begin
