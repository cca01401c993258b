/* The layout that registers.c and registers_x86_64.S share. */
#ifndef REGISTERS_H
#define REGISTERS_H

#define WIDTH_XMM 16
#define WIDTH_YMM 32
#define WIDTH_ZMM 64

#define AT_VECTOR 0
#define AT_MASK 2048
#define AT_SCRATCH 2112
#define AT_PRESERVED 2184
#define AT_MXCSR 2232
#define AT_X87_CONTROL 2236

#ifndef __ASSEMBLER__

#include <stddef.h>
#include <stdint.h>

struct registers {
    uint8_t vector[32][WIDTH_ZMM];
    uint64_t mask[8];
    uint64_t scratch[9];   /* rax, rcx, rdx, rsi, rdi, r8 to r11 */
    uint64_t preserved[6]; /* rbx, rbp, r12 to r15 */
    uint32_t mxcsr;
    uint16_t x87_control;
};

_Static_assert(offsetof(struct registers, mask) == AT_MASK, "layout");
_Static_assert(offsetof(struct registers, scratch) == AT_SCRATCH, "layout");
_Static_assert(offsetof(struct registers, preserved) == AT_PRESERVED, "layout");
_Static_assert(offsetof(struct registers, mxcsr) == AT_MXCSR, "layout");
_Static_assert(offsetof(struct registers, x87_control) == AT_X87_CONTROL, "layout");

extern struct registers before_call, after_call, before_return, after_return;
extern int vector_width;

/*
 * Loads `before_call`, calls `probed` with the stack lowered by `skew` bytes, and stores
 * `after_return`. `probed` stores `after_call`, calls `work` and loads `before_return`.
 */
void call_probed(long skew);
void work(void);

/* Overwrites every scratch and vector register, as any C function may. */
void clobber(void *unused);

#endif
#endif
