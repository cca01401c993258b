#include "sys/aarch64/frames.inc"

function call_on_stack
    bti c
    open_frame
    stp x19, x20, [sp, -16]!
    stp x21, x22, [sp, -16]!
    stp x23, x24, [sp, -16]!
    stp x25, x26, [sp, -16]!
    stp x27, x28, [sp, -16]!
    mov x3, x0
    mov x0, x1
    mov x1, sp
    mov sp, x2
    blr x3
    close_frame
    ret
end call_on_stack
