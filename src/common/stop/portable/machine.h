/*
 * See ../machine.h. Only a lone thread is scanned here. On aarch64 a tracer finds a system call's
 * result in place of its first argument, so a call that the stop cut short could not be made again.
 */
#ifndef COMMON_STOP_PORTABLE_MACHINE_H
#define COMMON_STOP_PORTABLE_MACHINE_H

#include <elf.h>

#define MACHINE_STOPS_THREADS 0
#define MACHINE_REGISTER_SETS NT_PRFPREG
#define MACHINE_REGISTER_BYTES 8
#define MACHINE_RED_ZONE 0

struct registers {
    uintptr_t unused;
};

#endif
