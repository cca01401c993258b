/* See ../machine.h. */
#ifndef COMMON_STOP_X86_64_MACHINE_H
#define COMMON_STOP_X86_64_MACHINE_H

#include <elf.h>
#include <sys/user.h>

#define MACHINE_STOPS_THREADS 1
#define MACHINE_REGISTER_SETS NT_X86_XSTATE, NT_PRFPREG
#define MACHINE_REGISTER_BYTES 2688 /* to the end of AVX-512's; AMX's tiles come later */
#define MACHINE_RED_ZONE 128

struct registers {
    struct user_regs_struct general;
};

#endif
