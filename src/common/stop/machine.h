/*
 * What stopping threads needs of a processor. Each folder's machine.h defines the rest:
 *
 *   MACHINE_STOPS_THREADS                    1 if the functions below can hide a stop
 *   MACHINE_REGISTER_SETS                    ptrace's sets of vector registers, of which the first
 * that works is read MACHINE_REGISTER_BYTES                   room for the part of them that can
 *   MACHINE_RED_ZONE                         bytes in use below the stack pointer
 *   struct registers                         what PTRACE_GETREGSET gives for NT_PRSTATUS
 */
#ifndef COMMON_STOP_MACHINE_H
#define COMMON_STOP_MACHINE_H

#include <errno.h>

#include "common/compiler.h"

struct system_call {
    long number;
    long arguments[6];
    long result;
};

/* Results that only a tracer sees. The kernel then makes the call again, or has it fail with EINTR.
 */
enum {
    KERNEL_ERESTARTSYS = 512,          /* again, unless a handler without SA_RESTART runs */
    KERNEL_ERESTARTNOINTR = 513,       /* always again */
    KERNEL_ERESTARTNOHAND = 514,       /* again, unless any handler runs */
    KERNEL_ERESTART_RESTARTBLOCK = 516 /* likewise, but by restart_syscall */
};

/* Whether a call with this result was interrupted before it had done anything. */
static inline bool call_was_cut(long result)
{
    return result == -EINTR ||
           (-result >= KERNEL_ERESTARTSYS && -result <= KERNEL_ERESTART_RESTARTBLOCK);
}

#if defined(__x86_64__)
#include "common/stop/x86_64/machine.h"
#else
#include "common/stop/portable/machine.h"
#endif

/* These are for the registers of a thread that ptrace has stopped. */

uintptr_t registers_code(const struct registers *);
uintptr_t registers_stack(const struct registers *);
uintptr_t registers_thread_pointer(const struct registers *);

/* False unless it is on its way out of a system call. */
bool registers_call(const struct registers *, struct system_call *);

/* That call is made again, unless a signal handler runs first: then it fails with EINTR. */
void registers_restart(struct registers *);

/* It makes this call in place of returning from that one, by the same instruction. */
void registers_make_call(struct registers *, const struct system_call *);

void registers_set_result(struct registers *, long result);

/*
 * It goes to `entry` in place of making that call again. The registers that a call may change then
 * hold the call's number and result, the address after it, and `word`.
 */
void registers_divert(struct registers *, uintptr_t entry, uint64_t word);

#endif
