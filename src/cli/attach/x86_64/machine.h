/* See ../machine.h. */
#ifndef CLI_ATTACH_X86_64_MACHINE_H
#define CLI_ATTACH_X86_64_MACHINE_H

#include <linux/audit.h>

#define MACHINE_ELF EM_X86_64
#define MACHINE_AUDIT_ARCH AUDIT_ARCH_X86_64
#define MACHINE_UNWINDER "libunwind-x86_64.so.8"

/*
 * The system calls of the stub, the loader and the library, and those that a profile and scans add.
 * A call that the scanner first tries in a child (scan/seccomp.h) is not among them.
 */
// clang-format off
#define MACHINE_CALLS(X)                                                                           \
    X(rt_sigprocmask) X(rt_sigaction) X(rt_sigtimedwait) X(rt_sigpending) X(sigaltstack)           \
    X(restart_syscall) X(mmap) X(munmap) X(mprotect) X(madvise) X(brk) X(getrandom) X(futex)       \
    X(nanosleep) X(clock_nanosleep) X(sched_yield) X(clock_gettime) X(openat) X(read) X(pread64)   \
    X(write) X(fstat) X(newfstatat) X(fcntl) X(close) X(memfd_create) X(readlink) X(getcwd)        \
    X(getpid) X(gettid) X(getppid) X(geteuid) X(getrusage) X(prlimit64) X(prctl) X(socket)         \
    X(connect) X(sendto) X(recvmsg) X(setsockopt) X(getsockopt) X(getsockname) X(getpeername)
#define MACHINE_PROFILE_CALLS(X)                                                                   \
    X(fallocate) X(fstatfs) X(pwrite64) X(mremap) X(flock) X(access) X(unlink)
#define MACHINE_SCAN_CALLS(X)                                                                      \
    X(clone) X(exit) X(wait4) X(kill) X(tgkill) X(getdents64)
// clang-format on

#endif
