/* Instructions, through Zydis, which is loaded only when a hook is wanted. */
#ifndef COMMON_MOVER_X86_64_DECODE_H
#define COMMON_MOVER_X86_64_DECODE_H

#include <Zydis/Decoder.h>

#include "common/compiler.h"

/* NULL, or why Zydis cannot be had. */
const char *decode_start(void);

/* False if the bytes before `end` are no instruction. */
bool decode(uintptr_t address, uintptr_t end, ZydisDecodedInstruction *);

/* Where a direct jump or call leads; 0 for any other instruction. */
uintptr_t decode_branch_target(uintptr_t address, const ZydisDecodedInstruction *);

/* The address of a RIP-relative operand; 0 if there is none. */
uintptr_t decode_operand_target(uintptr_t address, const ZydisDecodedInstruction *);

#endif
