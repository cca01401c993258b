/* See ../machine.h. */
#ifndef CLI_ATTACH_X86_64_MACHINE_H
#define CLI_ATTACH_X86_64_MACHINE_H

#include <linux/audit.h>

#define MACHINE_ELF EM_X86_64
#define MACHINE_AUDIT_ARCH AUDIT_ARCH_X86_64
#define MACHINE_UNWINDER "libunwind-x86_64.so.8"

/* The system calls of the stub, the loader and the library, and those that scans add. */
// clang-format off
#define MACHINE_CALLS(X)                                                                           \
    X(rt_sigprocmask) X(mmap) X(munmap) X(mprotect) X(madvise) X(brk) X(futex) X(openat) X(read)   \
    X(pread64) X(fstat) X(newfstatat) X(close) X(memfd_create) X(readlink) X(getcwd) X(getpid)     \
    X(gettid) X(getppid) X(geteuid) X(getrusage) X(clock_gettime) X(write) X(socket) X(connect)    \
    X(sendmsg) X(recvmsg) X(getsockopt) X(getsockname) X(getpeername) X(sigaltstack)               \
    X(restart_syscall)
#define MACHINE_SCAN_CALLS(X) X(clone) X(wait4) X(kill) X(mincore) X(process_vm_readv) X(getdents64)
// clang-format on

#endif
