/* GCC stores __builtin_dwarf_cfa to the stack before it uses it, which malloc can do without. */
#ifndef COMMON_X86_64_STACK_H
#define COMMON_X86_64_STACK_H

#include <stdint.h>

static inline __attribute__((always_inline)) uintptr_t stack_position(void)
{
    uintptr_t position;
    /* Volatile, or it is hoisted into paths that do not need it. */
    __asm__ volatile("mov %%rsp, %0" : "=r"(position));
    return position;
}

#endif
