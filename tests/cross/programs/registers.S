/* Fills and reads every register on both sides of a call and of its return. See registers.h. */
#include "function.inc"
#include "registers.h"

#define LOW 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
#define HIGH 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31

    .arch_extension sve

/* x16 and x17 are what any call may lose, so they do the work. */
.macro all move, set
    adrp x16, \set
    add x16, x16, :lo12:\set
    .irp n, LOW
    \move x\n, [x16, 8 * \n]
    .endr
    \move x18, [x16, AT_X18]
    .set .Lat, AT_NZCV
    .irp register, nzcv, fpsr, fpcr
    .ifc \move, ldr
    ldr x17, [x16, .Lat]
    msr \register, x17
    .else
    mrs x17, \register
    str x17, [x16, .Lat]
    .endif
    .set .Lat, .Lat + 8
    .endr

    add x16, x16, AT_VECTORS
    adrp x17, has_sve
    ldrb w17, [x17, :lo12:has_sve]
    cbnz w17, 1f
    .irp n, LOW, HIGH
    \move q\n, [x16, 16 * \n]
    .endr
    b 2f
1:
    .irp n, LOW, HIGH
    \move z\n, [x16, \n, mul vl]
    .endr
    addvl x16, x16, 16
    addvl x16, x16, 16
    .irp n, LOW
    \move p\n, [x16, \n, mul vl]
    .endr
2:
.endm

.macro preserved move
    .irp n, 8, 9, 10, 11, 12, 13, 14, 15
    \move d\n, [sp, 8 * (\n - 8)]
    .endr
.endm

.macro enter
    open_frame
    sub sp, sp, 64
    .cfi_adjust_cfa_offset 64
    preserved str
.endm

.macro leave
    preserved ldr
    add sp, sp, 64
    .cfi_adjust_cfa_offset -64
    close_frame
    ret
.endm

function call_probed
    enter
    all ldr, before_call
    bl .Lprobed
    all str, after_return
    msr fpcr, xzr
    leave
end call_probed

function probed
    open_frame
    all str, after_call
    bl work
    all ldr, before_return
    close_frame
    ret
end probed

function clobber
    enter
    all ldr, after_call
    leave
end clobber
