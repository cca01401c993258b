/*
 * libunwind before 1.8 gives up at the instruction that marks a return address as signed. We strip
 * every return address, so libunwind is shown a no-op in its place.
 */
#ifndef UNWIND_AARCH64_SIGNING_H
#define UNWIND_AARCH64_SIGNING_H

#include <string.h>

#include "common/elf/dwarf_cursor.h"

enum {
    CFA_NEGATE_RA_STATE = 0x2d,
    CFA_OFFSET = 0x80,
    CFA_KIND_MASK = 0xc0
};

/* DWARF 5, section 6.4.2. An operand is a LEB128 number, a block, or so many bytes. */
static void signing_skip_operands(struct dwarf_cursor *rules, uint64_t instruction)
{
    static const char shapes[CFA_OFFSET / 2][3] = {
        "",  "4", "1", "2",  "4",  "nn", "n", "n",  "n",  "nn", "",           "",  "nn",
        "n", "n", "b", "nb", "nn", "nn", "n", "nn", "nn", "nb", [0x2e] = "n", "nn"};
    const char *shape = instruction < LENGTH(shapes)                  ? shapes[instruction]
                        : (instruction & CFA_KIND_MASK) == CFA_OFFSET ? "n"
                                                                      : "";
    for (; *shape; shape++) {
        if (*shape == 'n')
            reader_number(rules, FORMAT_LEB128);
        else
            reader_part(rules, *shape == 'b' ? reader_number(rules, FORMAT_LEB128)
                                             : (uint64_t)(*shape - '0'));
    }
}

/* `word` was read at `address`, which may lie among a function's `rules`. */
static uintptr_t signing_hide(struct dwarf_cursor rules, uintptr_t address, uintptr_t word)
{
    if (address >= rules.end || !memchr(&word, CFA_NEGATE_RA_STATE, sizeof word))
        return word;
    while (!rules.failed && rules.at < min_size(rules.end, address + sizeof word)) {
        uintptr_t at = rules.at;
        uint64_t instruction = reader_bytes(&rules, 1);
        if (instruction == CFA_NEGATE_RA_STATE && at >= address)
            ((char *)&word)[at - address] = 0;
        signing_skip_operands(&rules, instruction);
    }
    return word;
}

#endif
