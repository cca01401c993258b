/*
 * What the scanner needs of a processor. Each folder's machine.h defines the rest:
 *
 *   machine_call(number, a, b, c, d, e, f)   a system call; an error is returned negated
 *   MACHINE_STOPS_THREADS                    1 if the functions below can hide a stop
 *   MACHINE_REGISTER_SETS                    ptrace's other sets that may hold pointers
 *   MACHINE_REGISTER_BYTES                   room for the part of them that can
 *   MACHINE_RED_ZONE                         bytes in use below the stack pointer
 *   MACHINE_SAVED_WORDS                      words below a return address that keep its registers
 *   struct registers                         what PTRACE_GETREGSET gives for NT_PRSTATUS
 */
#ifndef SCAN_MACHINE_H
#define SCAN_MACHINE_H

#include "common/compiler.h"

struct system_call {
    long number;
    long arguments[6];
    long result;
};

#if defined(__x86_64__)
#include "scan/x86_64/machine.h"
#else
#include "scan/portable/machine.h"
#endif

/*
 * Calls `function` on the stack that ends at `top`, and gives it the old stack pointer. All the
 * general registers that the caller may need again are saved above that. Uses no vector register.
 */
void machine_call_on_stack(void (*function)(void *data, uintptr_t stack), void *data, void *top);

/* These are for the registers of a thread that ptrace has stopped. */

uintptr_t registers_stack(const struct registers *);
uintptr_t registers_thread_pointer(const struct registers *);

/* False unless it is on its way out of a system call. */
bool registers_call(const struct registers *, struct system_call *);

/* That call is made again, unless a signal handler runs first: then it fails with EINTR. */
void registers_restart(struct registers *);

/* It makes this call in place of returning from that one, by the same instruction. */
void registers_make_call(struct registers *, const struct system_call *);

void registers_set_result(struct registers *, long result);

#endif
