#include "sys/aarch64/frames.inc"

#define LOW 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
#define HIGH 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31

    .arch_extension sve

.macro neon move
    .irp n, LOW, HIGH
    \move q\n, [sp, 16 * \n]
    .endr
.endm

/* The 16 predicates and the first-fault register fit in the room of three vectors, below the 32. */
.macro scalable move
    addvl x2, sp, 3
    .irp n, LOW, HIGH
    \move z\n, [x2, \n, mul vl]
    .endr
    .irp n, LOW
    \move p\n, [sp, \n, mul vl]
    .endr
.endm

function call_saving_vectors
    bti c
    open_frame
    mrs x2, fpsr
    mrs x3, fpcr
    stp x2, x3, [sp, -16]!
    mov x3, x0
    mov x0, x1
    adrp x2, vectors_have_sve
    ldrb w2, [x2, :lo12:vectors_have_sve]
    cbnz w2, 1f

    sub sp, sp, 32 * 16
    neon str
    blr x3
    neon ldr
    b 2f

1:  addvl sp, sp, -32
    addvl sp, sp, -3
    scalable str
    rdffr p0.b
    str p0, [sp, 16, mul vl]
    blr x3
    ldr p0, [sp, 16, mul vl]
    wrffr p0.b
    scalable ldr

2:  ldp x2, x3, [x29, -16]
    msr fpsr, x2
    msr fpcr, x3
    close_frame
    ret
end call_saving_vectors

/* __builtin_popcountll calls this in lean code, and libgcc's counts in a vector register. */
function __popcountdi2
    bti c
    mov x1, x0
    mov x0, 0
    cbz x1, 2f
1:  sub x2, x1, 1
    add x0, x0, 1
    ands x1, x1, x2
    b.ne 1b
2:  ret
end __popcountdi2
