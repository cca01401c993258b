/* See ../machine.h. */
#ifndef SCAN_X86_64_MACHINE_H
#define SCAN_X86_64_MACHINE_H

#include <elf.h>
#include <sys/user.h>

#define MACHINE_STOPS_THREADS 1
#define MACHINE_REGISTER_SETS NT_PRFPREG, NT_X86_XSTATE
#define MACHINE_REGISTER_BYTES (512 + 2688) /* to the end of AVX-512's; AMX's tiles come later */
#define MACHINE_RED_ZONE 128
#define MACHINE_SAVED_WORDS 6

struct registers {
    struct user_regs_struct general;
};

static inline long machine_call(long number, long a, long b, long c, long d, long e, long f)
{
    register long r10 __asm__("r10") = d;
    register long r8 __asm__("r8") = e;
    register long r9 __asm__("r9") = f;
    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
                     : "rcx", "r11", "memory");
    return number;
}

#endif
