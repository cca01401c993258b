#include "hook/x86_64/branches.h"

#include <string.h>

#include "hook/extent.h"
#include "hook/x86_64/decode.h"

enum {
    SHORT_REACH = 130,
    TABLE_ENTRIES_MAX = 4096
};

static bool lands(struct landing landing, uintptr_t target)
{
    return target >= landing.start && target < landing.end;
}

/* A table's length is not recorded, so it is read until an entry leaves the function. */
static bool table_lands(const module *in, uintptr_t table, bool relative, struct landing function,
                        struct landing landing)
{
    size_t width = relative ? sizeof(int32_t) : sizeof(uintptr_t);
    const ElfW(Phdr) *segment = module_segment(in, PT_LOAD, table);
    if (!segment || !(segment->p_flags & PF_R) || table % width != 0)
        return false;
    size_t count = (in->dlpi_addr + segment->p_vaddr + segment->p_memsz - table) / width;
    for (size_t i = 0; i < min_size(count, TABLE_ENTRIES_MAX); i++) {
        uintptr_t target = relative ? table + (uintptr_t)(intptr_t)((const int32_t *)table)[i]
                                    : ((const uintptr_t *)table)[i];
        if (lands(landing, target))
            return true;
        /* A case may lead to the function's cold part, which is elsewhere in the code. */
        if (!lands(function, target) &&
            module_segment(in, PT_LOAD, target) != module_segment(in, PT_LOAD, function.start))
            break;
    }
    return false;
}

static bool instruction_lands(const module *in, uintptr_t address,
                              const ZydisDecodedInstruction *instruction, struct landing function,
                              struct landing landing)
{
    /* A call of the entry is recursion; the entry's own address is just a function pointer. */
    struct landing past_entry = {max_size(landing.start, function.start + 1), landing.end};
    if (landing.start < function.start)
        past_entry = landing;
    uintptr_t target = decode_branch_target(address, instruction);
    if (target)
        return lands(instruction->mnemonic == ZYDIS_MNEMONIC_CALL ? past_entry : landing, target);
    if (instruction->mnemonic == ZYDIS_MNEMONIC_LEA &&
        (target = decode_operand_target(address, instruction)))
        return lands(past_entry, target) || table_lands(in, target, true, function, past_entry) ||
               table_lands(in, target, false, function, past_entry);
    bool indexed =
        instruction->attributes & ZYDIS_ATTRIB_HAS_SIB && instruction->raw.disp.size == 32;
    return indexed &&
           table_lands(in, (uintptr_t)instruction->raw.disp.value, false, function, past_entry);
}

bool branches_in_function(const module *in, uintptr_t start, uintptr_t end, struct landing landing)
{
    ZydisDecodedInstruction instruction;
    for (uintptr_t at = start; at < end; at += instruction.length) {
        if (!decode(at, end, &instruction))
            instruction.length = 1;
        else if (instruction_lands(in, at, &instruction, (struct landing){start, end}, landing))
            return true;
    }
    return false;
}

/* Hand-written functions share their bodies by short jumps. */
static bool neighbours_land(const module *in, uintptr_t entry, struct landing landing)
{
    struct extents table = extents_of(in);
    for (size_t i = extents_up_to(&table, landing.end + SHORT_REACH); i-- > 0;) {
        struct extent extent = extents_get(&table, i);
        if (extent.end + SHORT_REACH < landing.start)
            break;
        if (extent.start != entry && branches_in_function(in, extent.start, extent.end, landing))
            return true;
    }
    return false;
}

/* Any four bytes that point there, after what could be a call, jmp or jcc opcode. */
static bool segment_lands(const module *in, struct landing landing)
{
    const ElfW(Phdr) *segment = module_segment(in, PT_LOAD, landing.start - 1);
    const uint8_t *code = (const uint8_t *)(in->dlpi_addr + segment->p_vaddr);
    uint32_t first = (uint32_t)(landing.start - (uintptr_t)code - sizeof(uint32_t));
    uint32_t width = (uint32_t)(landing.end - landing.start);
    for (size_t i = 2; i + sizeof(uint32_t) <= segment->p_filesz; i++) {
        uint32_t displacement;
        memcpy(&displacement, code + i, sizeof displacement);
        if (unlikely(displacement + (uint32_t)i - first < width) &&
            ((code[i - 1] & 0xfe) == 0xe8 || (code[i - 2] == 0x0f && (code[i - 1] & 0xf0) == 0x80)))
            return true;
    }
    return false;
}

bool branches_land_in(const module *in, uintptr_t start, uintptr_t end, struct landing landing)
{
    return branches_in_function(in, start, end, landing) || neighbours_land(in, start, landing) ||
           segment_lands(in, landing);
}
