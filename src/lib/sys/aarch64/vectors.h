/* Which vector registers there are, beyond those that every aarch64 processor has. */
#ifndef SYS_AARCH64_VECTORS_H
#define SYS_AARCH64_VECTORS_H

#include "common/compiler.h"

/* Set before any hook is installed, and read by the assembly code. */
extern HIDDEN bool vectors_have_sve, vectors_have_sme;

/* Stands in for `syscall` in lean code. */
HIDDEN long syscall_saving_vectors(long number, ...);

#endif
