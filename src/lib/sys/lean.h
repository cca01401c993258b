/*
 * memset and memcpy for lean code, which may run with the program's values in the vector registers
 * and so must not call libc's. The stores are volatile, or the compiler would make that call.
 */
#ifndef SYS_LEAN_H
#define SYS_LEAN_H

#include "common/compiler.h"

typedef uint64_t __attribute__((may_alias)) lean_word;

/* Both take whole, aligned words of 8 bytes. */
static inline void lean_zero(void *memory, size_t size)
{
    for (size_t i = 0; i < size / sizeof(lean_word); i++)
        ((volatile lean_word *)memory)[i] = 0;
}

static inline void lean_copy(void *to, const void *from, size_t size)
{
    for (size_t i = 0; i < size / sizeof(lean_word); i++)
        ((volatile lean_word *)to)[i] = ((const lean_word *)from)[i];
}

#endif
