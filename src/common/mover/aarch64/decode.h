/* The few instructions that depend on where they stand, from the Arm architecture manual. */
#ifndef COMMON_MOVER_AARCH64_DECODE_H
#define COMMON_MOVER_AARCH64_DECODE_H

#include "common/compiler.h"

typedef uint32_t instruction;

#define INSTRUCTION_SIZE sizeof(instruction)

enum instruction_kind {
    INSTRUCTION_PLAIN,
    INSTRUCTION_JUMP,          /* b */
    INSTRUCTION_CALL,          /* bl */
    INSTRUCTION_BRANCH,        /* b.cond, cbz, tbz and their kin */
    INSTRUCTION_ADDRESS,       /* adr, adrp */
    INSTRUCTION_LITERAL,       /* a load from a place relative to itself */
    INSTRUCTION_INDIRECT_JUMP, /* br */
    INSTRUCTION_INDIRECT_CALL, /* blr */
    INSTRUCTION_RETURN,
    INSTRUCTION_LANDING_PAD, /* bti */
    INSTRUCTION_SIGN,        /* paciasp and pacibsp, which are landing pads too */
    INSTRUCTION_SIGN_BY_PC,
    INSTRUCTION_BREAKPOINT
};

struct decoded {
    instruction bits;
    enum instruction_kind kind;
    uintptr_t target;        /* of the five kinds after the first, or 0 */
    instruction offset_mask; /* the bits that give it */
};

struct decoded decode(uintptr_t address);

#endif
