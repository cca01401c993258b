/*
 * glibc's setjmp stores the stack and frame pointers *mangled*: XORed with a secret, and on some
 * processors rotated. A jmp_buf may be all that points to a fiber's stack, so a scan undoes that.
 */
#ifndef SCAN_ROOTS_JUMP_H
#define SCAN_ROOTS_JUMP_H

#include "scan/mark/sieve.h"

/* Teaches the sieve the mangling, by experiment. It learns nothing if that has an unknown form. */
void jump_teach(struct sieve *);

#endif
