#include "common/mover/x86_64/move.h"

#include <string.h>

#include "common/mover/extent.h"
#include "common/mover/x86_64/branches.h"
#include "common/mover/x86_64/decode.h"

enum {
    SHORT_JCC = 0x70,
    NEAR_JCC = 0x80,
    TWO_BYTE_OPCODE = 0x0f,
    CONDITION_MASK = 0x0f,
    PUSH_IMMEDIATE = 0x68,
    MODRM_REG_MASK = 0x38,
    MODRM_REG_JUMP = 0x20,
    RSP = 4
};

static const char too_far[] = "an operand at its entry would be out of reach if moved";
static const char branch_inside[] = "a branch lands inside the 5-byte patch";

struct writer {
    struct moved *moved;
    uintptr_t destination;
    uintptr_t shift;
    uint32_t starts; /* a bit for each displaced instruction, by its offset from `start` */
};

static void put(struct writer *writer, const void *bytes, size_t count)
{
    memcpy(writer->moved->code + writer->moved->length, bytes, count);
    writer->moved->length += count;
}

/* Fills in the displacement at `field`, in the instruction just written. False if out of reach. */
static bool aim(struct writer *writer, size_t field, uintptr_t target)
{
    intptr_t distance = (intptr_t)(target - writer->destination - writer->moved->length);
    int32_t displacement = (int32_t)distance;
    memcpy(writer->moved->code + field, &displacement, sizeof displacement);
    return displacement == distance;
}

static bool put_branch(struct writer *writer, const uint8_t *opcode, size_t count, uintptr_t target)
{
    put(writer, opcode, count);
    writer->moved->length += sizeof(int32_t);
    return aim(writer, writer->moved->length - sizeof(int32_t), target);
}

static bool put_jump(struct writer *writer, uintptr_t target)
{
    return put_branch(writer, (const uint8_t[]){JUMP_OPCODE}, 1, target);
}

static bool put_copy(struct writer *writer, uintptr_t address,
                     const ZydisDecodedInstruction *instruction)
{
    size_t start = writer->moved->length;
    put(writer, (const void *)address, instruction->length);
    uintptr_t target = decode_operand_target(address, instruction);
    return !target || aim(writer, start + instruction->raw.disp.offset, target);
}

/* A push and a jump, so that the callee returns into the function, which has unwind tables. */
static const char *put_call(struct writer *writer, uintptr_t address,
                            const ZydisDecodedInstruction *instruction)
{
    uint64_t next = address + instruction->length;
    uintptr_t target = decode_branch_target(address, instruction);
    bool has_sib = instruction->attributes & ZYDIS_ATTRIB_HAS_SIB;
    bool extended = instruction->attributes & ZYDIS_ATTRIB_HAS_REX && instruction->raw.rex.B;
    if (next < writer->moved->start + JUMP_SIZE)
        return "a call at its entry would return into the patch";
    if (!target && !extended &&
        (has_sib ? instruction->raw.sib.base : instruction->raw.modrm.rm) == RSP)
        return "a call at its entry goes through the stack";

    static const uint8_t store_high_half[] = {0xc7, 0x44, 0x24, 0x04}; /* movl $..., 4(%rsp) */
    next -= writer->shift;
    const uint32_t halves[] = {(uint32_t)next, (uint32_t)(next >> 32)};
    put(writer, (const uint8_t[]){PUSH_IMMEDIATE}, 1);
    put(writer, &halves[0], sizeof halves[0]);
    put(writer, store_high_half, sizeof store_high_half);
    put(writer, &halves[1], sizeof halves[1]);
    if (target)
        return put_jump(writer, target) ? NULL : too_far;

    uint8_t *modrm = writer->moved->code + writer->moved->length + instruction->raw.modrm.offset;
    bool reached = put_copy(writer, address, instruction);
    *modrm = (uint8_t)((*modrm & ~MODRM_REG_MASK) | MODRM_REG_JUMP);
    return reached ? NULL : too_far;
}

static const char *put_instruction(struct writer *writer, uintptr_t address,
                                   const ZydisDecodedInstruction *instruction)
{
    if (instruction->meta.branch_type == ZYDIS_BRANCH_TYPE_FAR ||
        (instruction->attributes & ZYDIS_ATTRIB_IS_RELATIVE && instruction->address_width != 64))
        return "an instruction at its entry uses an unusual kind of address";
    if (instruction->mnemonic == ZYDIS_MNEMONIC_CALL)
        return put_call(writer, address, instruction);
    uintptr_t target = decode_branch_target(address, instruction);
    if (!target)
        return put_copy(writer, address, instruction) ? NULL : too_far;
    if (instruction->mnemonic == ZYDIS_MNEMONIC_JMP)
        return put_jump(writer, target) ? NULL : too_far;

    int family = instruction->opcode & ~CONDITION_MASK;
    if (family != (instruction->opcode_map == ZYDIS_OPCODE_MAP_DEFAULT ? SHORT_JCC : NEAR_JCC))
        return "a branch at its entry has no long form";
    const uint8_t opcode[] = {TWO_BYTE_OPCODE,
                              (uint8_t)(NEAR_JCC | (instruction->opcode & CONDITION_MASK))};
    return put_branch(writer, opcode, sizeof opcode, target) ? NULL : too_far;
}

static bool falls_through(const ZydisDecodedInstruction *instruction)
{
    ZydisMnemonic mnemonic = instruction->mnemonic;
    return mnemonic != ZYDIS_MNEMONIC_RET && mnemonic != ZYDIS_MNEMONIC_JMP &&
           mnemonic != ZYDIS_MNEMONIC_CALL && mnemonic != ZYDIS_MNEMONIC_UD2;
}

static bool is_padding(const ZydisDecodedInstruction *instruction)
{
    return instruction->mnemonic == ZYDIS_MNEMONIC_NOP ||
           instruction->mnemonic == ZYDIS_MNEMONIC_INT3;
}

static const char *move_instructions(struct writer *writer, const struct bounds *bounds)
{
    static const char too_short[] = "it is shorter than the 5-byte patch, with no padding after it";
    struct moved *moved = writer->moved;
    ZydisDecodedInstruction instruction;
    bool reachable = true;
    for (moved->end = moved->start; moved->end < moved->start + JUMP_SIZE;
         moved->end += instruction.length) {
        bool inside = moved->end < bounds->end;
        writer->starts |= 1U << (moved->end - moved->start);
        if (!decode(moved->end, bounds->limit, &instruction))
            return inside ? "an instruction at its entry cannot be decoded" : too_short;
        if (!reachable || !inside) {
            if (!is_padding(&instruction))
                return inside ? branch_inside : too_short;
            continue;
        }
        const char *reason = put_instruction(writer, moved->end, &instruction);
        if (reason)
            return reason;
        reachable = falls_through(&instruction);
    }
    return !reachable || put_jump(writer, moved->end) ? NULL : too_far;
}

const char *move_entry(const struct patch_site *site, uintptr_t destination, struct moved *moved)
{
    struct bounds bounds;
    const char *reason = extent_bounds(site->in, site->entry, site->size, &bounds);
    if (reason)
        return reason;

    ZydisDecodedInstruction first;
    *moved = (struct moved){.start = site->entry};
    if (decode(site->entry, bounds.end, &first)) {
        if (first.mnemonic == ZYDIS_MNEMONIC_INT3)
            return "a debugger has a breakpoint at its entry";
        if (first.mnemonic == ZYDIS_MNEMONIC_ENDBR64)
            moved->start += first.length;
    }
    struct writer writer = {moved, destination, site->shift, 0};
    if ((reason = move_instructions(&writer, &bounds)) || site->is_empty)
        return reason;

    struct landing landing = {site->entry + 1, moved->end,
                              ~(writer.starts << (moved->start - site->entry) >> 1)};
    if (branches_land_in(site->in, site->entry, bounds.end, landing))
        return branch_inside;
    landing = (struct landing){site->entry, site->entry + 1, 0};
    if (!site->loops_allowed && branches_in_function(site->in, site->entry, bounds.end, landing))
        return "it loops back to its entry, which would count as another call";
    return NULL;
}
