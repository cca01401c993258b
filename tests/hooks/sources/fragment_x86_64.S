/*
 * In place of work.c: `handle` has a fragment far away, which jumps back to its second instruction.
 * The fragment is reached through a register, so that only the unwind tables tie the two together.
 */
#include "../programs/function_x86_64.inc"

function handle
    push %rbx
.Lresume:
    lea .Lfragment(%rip), %rax
    xor $1, %edi
    jnz 1f
    jmp *%rax
1:  pop %rbx
    ret
end handle

    .skip 1 << 20

function fragment
    .cfi_def_cfa_offset 16
.Lfragment:
    call getpid@PLT
    .globl after_call
after_call:
    xor %edi, %edi
    jmp .Lresume
end fragment

function serve
    mov $1, %edi
    jmp .Lhandle
end serve
