/* Reading memory that may not be there, or is another function's. */
#ifndef UNWIND_PEEK_H
#define UNWIND_PEEK_H

#include "common/compiler.h"

#define PEEK_GRAIN ((size_t)4096) /* no page is smaller */

/* Whether the grain that holds `address` can be read. One system call, which leaves errno alone. */
bool peek_is_safe(uintptr_t address);

/* A sanitizer would object to it. */
__attribute__((no_sanitize("address", "thread"))) static inline uintptr_t peek(uintptr_t address)
{
    return *(const uintptr_t *)address;
}

/* Grains found readable: in this walk up a stack, and for good at the top of the thread's own. */
extern HIDDEN THREAD_LOCAL struct peek_window {
    uintptr_t low, size;
} peek_window, peek_home;

/* Before each walk, since any other stack, such as a coroutine's, may have been unmapped. */
ALWAYS_INLINE void peek_begin(void)
{
    peek_window = peek_home;
}

/* Takes the address into the window, or begins a new one there. False if it cannot be read. */
bool peek_widen(uintptr_t address);

/* Reads a word that should be on the stack. A table may be wrong, so it might be anywhere. */
ALWAYS_INLINE bool peek_stack(uintptr_t address, uintptr_t *value)
{
    if (address % sizeof *value ||
        (unlikely(address - peek_window.low >= peek_window.size) && !peek_widen(address)))
        return false;
    *value = peek(address);
    return true;
}

#endif
