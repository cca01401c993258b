#include "common/mover/x86_64/decode.h"

#include <Zydis/Zydis.h>
#include <dlfcn.h>

/* ZYDIS_LIBRARY is the soname that goes with these headers: its structures change between them. */
#define FIND(function) ((__typeof__(&(function)))dlsym(library, #function))

enum {
    RM_RIP_RELATIVE = 5
};

static ZydisDecoder decoder;
static __typeof__(&ZydisDecoderDecodeInstruction) decode_instruction;

const char *decode_start(void)
{
    void *library = dlopen(ZYDIS_LIBRARY, RTLD_NOW | RTLD_LOCAL);
    __typeof__(&ZydisDecoderInit) init = library ? FIND(ZydisDecoderInit) : NULL;
    decode_instruction = library ? FIND(ZydisDecoderDecodeInstruction) : NULL;
    if (init && decode_instruction &&
        ZYAN_SUCCESS(init(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64)))
        return NULL;
    dlerror();
    return "hooks need " ZYDIS_LIBRARY ", which cannot be loaded";
}

bool decode(uintptr_t address, uintptr_t end, ZydisDecodedInstruction *instruction)
{
    return address < end && ZYAN_SUCCESS(decode_instruction(&decoder, NULL, (const void *)address,
                                                            end - address, instruction));
}

uintptr_t decode_branch_target(uintptr_t address, const ZydisDecodedInstruction *instruction)
{
    if (!instruction->raw.imm[0].is_relative)
        return 0;
    return address + instruction->length + (uintptr_t)instruction->raw.imm[0].value.s;
}

uintptr_t decode_operand_target(uintptr_t address, const ZydisDecodedInstruction *instruction)
{
    if (!(instruction->attributes & ZYDIS_ATTRIB_HAS_MODRM) || instruction->raw.modrm.mod != 0 ||
        instruction->raw.modrm.rm != RM_RIP_RELATIVE)
        return 0;
    return address + instruction->length + (uintptr_t)instruction->raw.disp.value;
}
