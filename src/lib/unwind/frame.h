/* A frame's registers, numbered as DWARF numbers them. */
#ifndef UNWIND_FRAME_H
#define UNWIND_FRAME_H

#include "common/compiler.h"

/* The three that nearly every frame needs. */
struct unwind_frame {
    uintptr_t pc; /* past the start of the instruction that is running, as a return address is */
    uintptr_t sp, fp;
};

#if defined(__x86_64__)
#include "unwind/x86_64/frame.h"
#elif defined(__aarch64__)
#include "unwind/aarch64/frame.h"
#else
#include "unwind/portable/frame.h"
#endif

/* All that are known. Column FRAME_PC is as `pc` above. */
struct frame_registers {
    uintptr_t value[FRAME_COLUMNS];
    uint64_t known; /* a bit for each column */
};

#define FRAME_BIT(column) (UINT64_C(1) << (column))

static inline void frame_expand(struct frame_registers *registers, struct unwind_frame frame)
{
    registers->value[FRAME_PC] = frame.pc;
    registers->value[FRAME_SP] = frame.sp;
    registers->value[FRAME_FP] = frame.fp;
    registers->known = FRAME_BIT(FRAME_PC) | FRAME_BIT(FRAME_SP) | FRAME_BIT(FRAME_FP);
}

static inline struct unwind_frame frame_reduce(const struct frame_registers *registers)
{
    return (struct unwind_frame){registers->value[FRAME_PC], registers->value[FRAME_SP],
                                 registers->known & FRAME_BIT(FRAME_FP) ? registers->value[FRAME_FP]
                                                                        : 0};
}

#endif
