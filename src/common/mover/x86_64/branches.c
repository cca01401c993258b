#include "common/mover/x86_64/branches.h"

#include <string.h>

#include "common/mover/extent.h"
#include "common/mover/site.h"
#include "common/mover/x86_64/decode.h"

enum {
    SHORT_REACH = 130,
    STRETCH = 224, /* with the widest landing, under 256 bytes */
    TABLE_ENTRIES_MAX = 4096,
    FRAGMENTS_MAX = 256,
    /* How far the code around a patch is searched, which makes it resident: see branches_land_in.
     */
    FRAMED_REACH = 32 << 10,
    FRAMELESS_REACH = 1 << 20
};

static bool lands(struct landing landing, uintptr_t target)
{
    return target >= landing.start && target < landing.end;
}

/* For what only looks like a branch: no real one of these kinds leads into an instruction. */
static bool could_land(struct landing landing, uintptr_t target)
{
    return lands(landing, target) && !(landing.inside >> (target - landing.start) & 1);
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
        if (could_land(landing, target))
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
    struct landing past_entry = landing;
    if (landing.start == function.start)
        past_entry = (struct landing){landing.start + 1, landing.end, landing.inside >> 1};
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
        else if (instruction_lands(in, at, &instruction, (struct landing){start, end, 0}, landing))
            return true;
    }
    return false;
}

bool arch_follows_call(uintptr_t entry, uintptr_t address)
{
    ZydisDecodedInstruction instruction;
    for (uintptr_t at = entry; decode(at, address, &instruction); at += instruction.length)
        if (at + instruction.length == address)
            return instruction.mnemonic == ZYDIS_MNEMONIC_CALL;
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

/* Whether the four bytes at `field` point there, after what could be a call, jmp or jcc opcode. */
static bool field_lands(const uint8_t *field, struct landing landing)
{
    int32_t displacement;
    memcpy(&displacement, field, sizeof displacement);
    return could_land(landing,
                      (uintptr_t)field + sizeof displacement + (uintptr_t)(intptr_t)displacement) &&
           ((field[-1] & 0xfe) == 0xe8 || (field[-2] == 0x0f && (field[-1] & 0xf0) == 0x80));
}

/*
 * Within one stretch, every displacement that lands has one of two values in its second byte, so
 * memchr can pass over the rest.
 */
static bool stretch_lands(const uint8_t *start, size_t count, struct landing landing)
{
    uintptr_t most = landing.end - 1 - ((uintptr_t)start + sizeof(int32_t));
    for (uintptr_t value = (most >> 8) - 1; value != (most >> 8) + 1; value++) {
        const uint8_t *end = start + 1 + count;
        for (const uint8_t *at = start + 1; (at = memchr(at, (uint8_t)value, (size_t)(end - at)));
             at++)
            if (field_lands(at - 1, landing))
                return true;
    }
    return false;
}

/* Looks for the longer branches among the bytes from `start` to `end`, within one segment. */
static bool bytes_land(const module *in, uintptr_t inside, uintptr_t start, uintptr_t end,
                       struct landing landing)
{
    const ElfW(Phdr) *segment = module_segment(in, PT_LOAD, inside);
    if (!segment || !(segment->p_flags & PF_R))
        return false;
    uintptr_t first = in->dlpi_addr + segment->p_vaddr;
    end = min_size(end, first + segment->p_filesz);
    for (uintptr_t at = max_size(start, first + 2); at + sizeof(int32_t) <= end; at += STRETCH)
        if (stretch_lands((const uint8_t *)at, min_size(STRETCH, end - sizeof(int32_t) + 1 - at),
                          landing))
            return true;
    return false;
}

static bool surroundings_land(const module *in, uintptr_t address, size_t reach,
                              struct landing landing)
{
    return bytes_land(in, address, address - min_size(address, reach), address + reach, landing);
}

/* A fragment with no frame looks like a function, so the first one counts in any case. */
static bool fragments_land(const module *in, uintptr_t entry, struct landing landing)
{
    struct extent extent;
    bool more = extent_at(in, entry, &extent);
    for (size_t i = 0; more && i < FRAGMENTS_MAX; i++) {
        more = extent_next(in, &extent) && (i == 0 || !extent.callable);
        if (more && bytes_land(in, extent.start, extent.start, extent.end, landing))
            return true;
    }
    return false;
}

/* Finds the fragments of code that has no unwind tables, or has been rearranged since linking. */
static bool destinations_land(const module *in, uintptr_t start, uintptr_t end,
                              struct landing landing)
{
    ZydisDecodedInstruction instruction;
    for (uintptr_t at = start; decode(at, end, &instruction); at += instruction.length) {
        uintptr_t target = decode_branch_target(at, &instruction);
        if (!target || instruction.mnemonic == ZYDIS_MNEMONIC_CALL ||
            (target >= start && target < end))
            continue;
        struct extent extent;
        if (extent_at(in, target, &extent)
                ? bytes_land(in, target, extent.start, extent.end, landing)
                : surroundings_land(in, target, FRAMED_REACH, landing))
            return true;
    }
    return false;
}

static bool opens_frame(uintptr_t start, uintptr_t end)
{
    ZydisDecodedInstruction first;
    if (decode(start, end, &first) && first.mnemonic == ZYDIS_MNEMONIC_ENDBR64)
        start += first.length;
    static const uint8_t sub_from_rsp[] = {0x48, 0x83, 0xec};
    return decode(start, end, &first) &&
           (first.mnemonic == ZYDIS_MNEMONIC_PUSH ||
            (first.length > sizeof sub_from_rsp &&
             memcmp((const void *)start, sub_from_rsp, sizeof sub_from_rsp) == 0));
}

/*
 * A compiler branches into a function only from its own fragments. Hand-written code may also come
 * from elsewhere in its file, and rarely from afar; least of all once a frame has been opened.
 */
bool branches_land_in(const module *in, uintptr_t start, uintptr_t end, struct landing landing)
{
    if (branches_in_function(in, start, end, landing) || neighbours_land(in, start, landing))
        return true;
    bool reachable = false;
    for (uintptr_t at = landing.start; at < landing.end; at++)
        reachable |= could_land(landing, at);
    size_t reach = opens_frame(start, end) ? FRAMED_REACH : FRAMELESS_REACH;
    return reachable &&
           (surroundings_land(in, start, reach, landing) || fragments_land(in, start, landing) ||
            destinations_land(in, start, end, landing));
}
