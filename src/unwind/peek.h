/* Reading memory that may not be there, or is another function's. */
#ifndef UNWIND_PEEK_H
#define UNWIND_PEEK_H

#include "sys/compiler.h"

#define PEEK_GRAIN ((size_t)4096) /* no page is smaller */

/* Whether the grain that holds `address` can be read. One system call, which leaves errno alone. */
bool peek_is_safe(uintptr_t address);

/* A sanitizer would object to it. */
__attribute__((no_sanitize("address", "thread"))) static inline uintptr_t peek(uintptr_t address)
{
    return *(const uintptr_t *)address;
}

#endif
