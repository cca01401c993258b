/* What a stopped thread is in the middle of, by its stack. libunwind-ptrace does the walking. */
#ifndef CLI_ATTACH_SAFE_POINT_H
#define CLI_ATTACH_SAFE_POINT_H

#include "cli/attach/remote.h"
#include "common/stop/machine.h"

/* Exits if libunwind cannot be loaded. */
void safe_point_start(void);

/*
 * Whether the thread can call dlopen and malloc from where it stands, because it is in no function
 * of libc, the loader or the heap. It may be in libc only to wait, in this system call.
 */
bool safe_point_reached(const struct remote *, pid_t thread, const struct system_call *);

/* Whether the thread will return to an address in this range, as from a signal handler. */
bool safe_point_returns_to(const struct remote *, pid_t thread, uintptr_t start, uintptr_t end);

#endif
