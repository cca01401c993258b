/* The layout that registers.c and registers.S share. */
#ifndef CROSS_REGISTERS_H
#define CROSS_REGISTERS_H

#define AT_NZCV 128
#define AT_X18 152
#define AT_VECTORS 160
#define VECTOR_MAX 256 /* bytes, with SVE */

#ifndef __ASSEMBLER__

#include <stdbool.h>
#include <stdint.h>

struct registers {
    uint64_t general[16];
    uint64_t nzcv, fpsr, fpcr, x18;
    uint8_t vectors[34 * VECTOR_MAX]; /* packed: the 32, and then with SVE the 16 predicates */
};

extern struct registers before_call, after_call, before_return, after_return;
extern bool has_sve;

/*
 * Loads `before_call`, calls `probed`, and stores `after_return`. `probed` stores `after_call`,
 * calls `work` and loads `before_return`.
 */
void call_probed(void);
void work(void);

/* Overwrites every scratch and vector register, as any C function may. */
void clobber(void *unused);

#endif
#endif
