#include "common/mover/aarch64/decode.h"

#include "common/mover/site.h"

#define ADRP_BIT (1U << 31)

enum {
    ADRP_PAGE = 4096, /* whatever the system's pages are */
    ADR_LOW_BITS_AT = 29
};

/* The first that matches counts. An offset is in instructions, and has a sign. */
static const struct form {
    instruction mask, value;
    enum instruction_kind kind;
    unsigned offset_at, offset_bits;
} forms[] = {
    {0xfc000000, 0x14000000, INSTRUCTION_JUMP, 0, 26},
    {0xfc000000, 0x94000000, INSTRUCTION_CALL, 0, 26},
    {0xff000000, 0x54000000, INSTRUCTION_BRANCH, 5, 19}, /* b.cond, bc.cond */
    {0x7e000000, 0x34000000, INSTRUCTION_BRANCH, 5, 19}, /* cbz, cbnz */
    {0x7e000000, 0x36000000, INSTRUCTION_BRANCH, 5, 14}, /* tbz, tbnz */
    {0x7e000000, 0x74000000, INSTRUCTION_BRANCH, 5, 9},  /* cbeq and its kin */
    {0x1f000000, 0x10000000, INSTRUCTION_ADDRESS, 5, 19},
    {0x3b000000, 0x18000000, INSTRUCTION_LITERAL, 5, 19},
    {0xfee00000, 0xd6000000, INSTRUCTION_INDIRECT_JUMP, 0, 0},
    {0xfee00000, 0xd6200000, INSTRUCTION_INDIRECT_CALL, 0, 0},
    {0xffe00000, 0xd6400000, INSTRUCTION_RETURN, 0, 0},
    {0xffffff3f, 0xd503241f, INSTRUCTION_LANDING_PAD, 0, 0},
    {0xffffffbf, 0xd503233f, INSTRUCTION_SIGN, 0, 0},
    {0xffffffff, 0xd50324ff, INSTRUCTION_SIGN_BY_PC, 0, 0}, /* pacm */
    {0xffffc3ff, 0xdac183fe, INSTRUCTION_SIGN_BY_PC, 0, 0}, /* paciasppc and its kin */
    {0xffe0001f, 0xd4200000, INSTRUCTION_BREAKPOINT, 0, 0},
};

static uintptr_t target_of(const struct form *form, instruction bits, uintptr_t address)
{
    uintptr_t sign = (uintptr_t)1 << (form->offset_bits - 1);
    uintptr_t offset = (((bits >> form->offset_at & (2 * sign - 1)) ^ sign) - sign) * 4;
    if (form->kind != INSTRUCTION_ADDRESS)
        return address + offset;
    offset += bits >> ADR_LOW_BITS_AT & 3;
    return bits & ADRP_BIT ? align_down(address, ADRP_PAGE) + offset * ADRP_PAGE : address + offset;
}

struct decoded decode(uintptr_t address)
{
    instruction bits = *(const instruction *)address;
    for (const struct form *form = forms; form < forms + LENGTH(forms); form++)
        if ((bits & form->mask) == form->value)
            return (struct decoded){bits, form->kind,
                                    form->offset_bits ? target_of(form, bits, address) : 0,
                                    ((1U << form->offset_bits) - 1) << form->offset_at};
    return (struct decoded){.bits = bits, .kind = INSTRUCTION_PLAIN};
}

bool arch_follows_call(uintptr_t entry, uintptr_t address)
{
    if (address <= entry || address % INSTRUCTION_SIZE != 0)
        return false;
    enum instruction_kind kind = decode(address - INSTRUCTION_SIZE).kind;
    return kind == INSTRUCTION_CALL || kind == INSTRUCTION_INDIRECT_CALL;
}
