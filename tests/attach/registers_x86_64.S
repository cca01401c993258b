/* See host.h. */
#define GENERAL rax, rbx, rdx, rsi, rdi, rbp, r8, r9, r10, r11, r12, r13, r14, r15
#define VECTORS 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15

    .text
    .globl host_registers_survive
    .type host_registers_survive, @function
host_registers_survive:
    .cfi_startproc
    .irp saved, rbx, rbp, r12, r13, r14, r15
    push %\saved
    .cfi_adjust_cfa_offset 8
    .cfi_rel_offset %\saved, 0
    .endr
    mov %rdi, %rcx
    .irp n, VECTORS
    mov $0x5100 + \n, %eax
    movq %rax, %xmm\n
    mov %rax, -8 - 8 * \n(%rsp)
    .endr
    .set value, 0x7100
    .irp register, GENERAL
    mov $value, %\register
    .set value, value + 1
    .endr
    stc
    std

1:  loop 1b

    jnc 2f
    .set value, 0x7100
    .irp register, GENERAL
    cmp $value, %\register
    jne 2f
    .set value, value + 1
    .endr
    .irp n, VECTORS
    movq %xmm\n, %rax
    cmp $0x5100 + \n, %rax
    jne 2f
    cmp %rax, -8 - 8 * \n(%rsp)
    jne 2f
    .endr
    mov %rsp, %rsi /* the direction flag decides which way this moves */
    lodsb
    cmp %rsp, %rsi
    setb %al
    movzbl %al, %eax
    jmp 3f
2:  xor %eax, %eax
3:  cld
    .irp saved, r15, r14, r13, r12, rbp, rbx
    pop %\saved
    .cfi_adjust_cfa_offset -8
    .endr
    ret
    .cfi_endproc
    .size host_registers_survive, . - host_registers_survive

    .globl host_dawdle
    .type host_dawdle, @function
host_dawdle:
    .cfi_startproc
    .rept 3
    pause
    .endr
    ret
    .cfi_endproc
    .size host_dawdle, . - host_dawdle

    .section .note.GNU-stack, "", @progbits
