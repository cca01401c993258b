/*
 * Functions whose first bytes are hard to move. Each is long f(long value, long (*callback)(long)),
 * and is listed in `entry_table` for entries.cpp.
 */
#include "function_x86_64.inc"

.macro packed name
    .pushsection .rodata
.Lname_\name:
    .asciz "\name"
    .popsection
    .pushsection .data.rel.ro, "aw"
    .quad .Lname_\name, .L\name
    .popsection
    function \name
.endm

.macro entry name
    .balign 16
    packed \name
.endm

.macro grow
    push %rbx
    .cfi_adjust_cfa_offset 8
.endm

.macro shrink
    pop %rcx
    .cfi_adjust_cfa_offset -8
.endm

    .data
    .balign 16
constant:
    .quad 0x1122334455667788, 3
counter:
    .quad 0
slot:
    .quad .Lcall_back

    .section .data.rel.ro, "aw"
    .balign 8
    .globl entry_table
    .type entry_table, @object
entry_table:

    .text
function call_back
    mov %rsi, %rax
    inc %rdi
    jmp *%rax
end call_back

/* ---- These must be hooked. ---- */

entry starts_with_endbr
    endbr64
    lea 1(%rdi,%rdi,2), %rax
    ret
end starts_with_endbr

entry starts_with_relative_load
    mov constant(%rip), %rax
    add %rdi, %rax
    ret
end starts_with_relative_load

entry starts_with_relative_address
    lea constant(%rip), %rax
    imul 8(%rax), %rdi
    mov %rdi, %rax
    ret
end starts_with_relative_address

/* The displacement is not the instruction's last field. */
entry starts_with_relative_store
    addq $1000, counter(%rip)
    mov counter(%rip), %rax
    ret
end starts_with_relative_store

entry starts_with_relative_vector
    movdqa constant(%rip), %xmm0
    movq %xmm0, %rax
    xor %rdi, %rax
    ret
end starts_with_relative_vector

entry starts_with_short_jump
    jmp 1f
    .fill 6, 1, 0x90
1:  lea 7(%rdi), %rax
    ret
end starts_with_short_jump

entry starts_with_short_branch
    test %edi, %edi
    jz 1f
    lea 11(%rdi), %rax
    ret
1:  mov $-1, %rax
    ret
end starts_with_short_branch

entry starts_with_near_branch
    test %edi, %edi
    jz 1f
    lea 13(%rdi), %rax
    ret
    .fill 200, 1, 0xcc
1:  mov $-2, %rax
    ret
end starts_with_near_branch

entry starts_with_tail_call
    .byte 0xe9
    .long .Lcall_back - . - 4
end starts_with_tail_call

entry starts_with_jump_through_slot
    jmp *slot(%rip)
end starts_with_jump_through_slot

entry starts_with_call
    call 1f
    add $17, %rax
    ret
1:  lea (%rdi,%rdi), %rax
    ret
end starts_with_call

/* The callback throws for one value, so the moved call's return address must be unwindable. */
entry starts_with_throwing_call
    grow
    call .Lcall_back
    shrink
    ret
end starts_with_throwing_call

/* ---- These may be refused. ---- */

entry calls_through_slot
    grow
    call *slot(%rip)
    shrink
    ret
end calls_through_slot

/* The call returns into the bytes that a patch would replace. */
entry calls_through_register
    grow
    call *%rsi
    shrink
    ret
end calls_through_register

entry calls_through_stack
    push %rsi
    .cfi_adjust_cfa_offset 8
    nop
    call *(%rsp)
    shrink
    ret
end calls_through_stack

entry reads_its_own_address
    call 1f
1:  pop %rax
    lea .Lreads_its_own_address(%rip), %rcx
    sub %rcx, %rax
    ret
end reads_its_own_address

/* jrcxz has no form with a longer reach. */
entry branches_on_count
    mov %edi, %ecx
    jrcxz 1f
    lea 19(%rdi), %rax
    ret
1:  mov $-3, %rax
    ret
end branches_on_count

entry short_before_padding
    mov %edi, %eax
    ret
end short_before_padding

entry short_before_neighbour
    mov %edi, %eax
    ret
end short_before_neighbour

packed neighbour
    lea 23(%rdi), %rax
    ret
end neighbour

/* What follows it looks like padding, and is the start of a function. */
entry short_before_nops
    mov %edi, %eax
    ret
end short_before_nops

packed nops
    .fill 5, 1, 0x90
    lea 29(%rdi), %rax
    ret
end nops

entry falls_through
    inc %edi
end falls_through

packed fallen_into
    lea 31(%rdi), %rax
    ret
end fallen_into

entry loops_into_patch
    xor %eax, %eax
1:  add %edi, %eax
    dec %edi
    jg 1b
    ret
end loops_into_patch

entry loops_from_afar
    xor %eax, %eax
1:  add %edi, %eax
    .fill 300, 1, 0x90
    dec %edi
    jg 1b
    ret
end loops_from_afar

entry branches_within_patch
    jmp 1f
    nop
1:  lea 37(%rdi), %rax
    ret
end branches_within_patch

/* As glibc's mempcpy enters memmove, after the first instruction. */
entry enters_sibling
    lea 41(%rdi), %rax
    jmp .Lshared
end enters_sibling

entry entered_by_sibling
    mov %rdi, %rax
.Lshared:
    add %rdi, %rax
    ret
end entered_by_sibling

/* As a compiler splits off an unlikely path, which then jumps back. */
entry resumed_by_cold_part
    xor %eax, %eax
.Lresume:
    add %edi, %eax
    cmp $3, %edi
    je .Lresumed_by_cold_part.cold
    ret
end resumed_by_cold_part

    .section .text.unlikely, "ax"
function resumed_by_cold_part.cold
    inc %edi
    jmp .Lresume
end resumed_by_cold_part.cold

    .section .data.rel.ro, "aw"
    .quad 0, 0
    .size entry_table, . - entry_table
