#include "common/mover/frames.h"

enum frame_rule {
    RULE_NOP = 0x00,
    RULE_ADVANCE_1 = 0x02,
    RULE_ADVANCE_4 = 0x04,
    RULE_REMEMBER_STATE = 0x0a,
    RULE_CFA = 0x0c,
    RULE_CFA_OFFSET = 0x0e,
    RULE_ARGUMENTS_SIZE = 0x2e,
    RULE_OPERAND_MASK = 0x3f, /* of the two below */
    RULE_ADVANCE = 0x40,
    RULE_SAVED = 0x80
};

/* By the rules that are read so far. */
struct common {
    uint64_t return_column;
    bool has_cfa, has_frame;
    uint64_t cfa_register, cfa_offset;
};

/* Whether the rule leaves things as they are at a function's entry, which the first CFA tells. */
static bool suits_entry(uint64_t rule, struct dwarf_cursor *operands, struct common *common)
{
    if (rule == RULE_CFA || rule == RULE_CFA_OFFSET) {
        uint64_t base =
            rule == RULE_CFA ? reader_number(operands, FORMAT_LEB128) : common->cfa_register;
        uint64_t offset = reader_number(operands, FORMAT_LEB128);
        if (!common->has_cfa) {
            common->has_cfa = true;
            common->cfa_register = base;
            common->cfa_offset = offset;
        }
        return base == common->cfa_register && offset == common->cfa_offset;
    }
    if (rule == RULE_ARGUMENTS_SIZE)
        return reader_number(operands, FORMAT_LEB128) == 0;
    if (rule == RULE_SAVED + common->return_column)
        return reader_number(operands, FORMAT_LEB128) == 1;
    return rule == RULE_NOP || rule == RULE_REMEMBER_STATE || rule == RULE_ADVANCE;
}

/* Follows the rules for the first instruction. An assembler may have moved some into the CIE. */
static void read_first_rules(struct dwarf_cursor rules, struct common *common)
{
    while (rules.at < rules.end && !common->has_frame) {
        uint64_t rule = reader_bytes(&rules, 1);
        if ((rule >= RULE_ADVANCE_1 && rule <= RULE_ADVANCE_4) ||
            (rule > RULE_ADVANCE && rule <= RULE_ADVANCE + RULE_OPERAND_MASK))
            return;
        common->has_frame = !suits_entry(rule, &rules, common) || rules.failed;
    }
}

bool frames_describe(const module *in, uintptr_t address, struct extent *found)
{
    struct description code;
    if (!eh_frame_describe(in, address, &code))
        return false;
    struct common common = {.return_column = code.return_column, .has_frame = code.signal};
    read_first_rules(code.common_rules, &common);
    read_first_rules(code.rules, &common);
    *found = (struct extent){code.start, code.end, !common.has_frame, code.following};
    return true;
}
