/* The smallest 32-bit x86 program: exit(7). */
    .globl _start
_start:
    movl $1, %eax
    movl $7, %ebx
    int $0x80
    .section .note.GNU-stack, "", @progbits
