#include "unwind/rules.h"

#include "module/eh_frame.h"
#include "unwind/frame.h"

/* DWARF 5, section 7.24, and GNU's additions. The last three have an operand in their low bits. */
enum instruction {
    CFA_NOP = 0x00,
    CFA_SET_LOC = 0x01,
    CFA_ADVANCE_LOC1 = 0x02,
    CFA_ADVANCE_LOC2 = 0x03,
    CFA_ADVANCE_LOC4 = 0x04,
    CFA_OFFSET_EXTENDED = 0x05,
    CFA_RESTORE_EXTENDED = 0x06,
    CFA_UNDEFINED = 0x07,
    CFA_SAME_VALUE = 0x08,
    CFA_REGISTER = 0x09,
    CFA_REMEMBER_STATE = 0x0a,
    CFA_RESTORE_STATE = 0x0b,
    CFA_DEF_CFA = 0x0c,
    CFA_DEF_CFA_REGISTER = 0x0d,
    CFA_DEF_CFA_OFFSET = 0x0e,
    CFA_DEF_CFA_EXPRESSION = 0x0f,
    CFA_EXPRESSION = 0x10,
    CFA_OFFSET_EXTENDED_SF = 0x11,
    CFA_DEF_CFA_SF = 0x12,
    CFA_DEF_CFA_OFFSET_SF = 0x13,
    CFA_VAL_OFFSET = 0x14,
    CFA_VAL_OFFSET_SF = 0x15,
    CFA_VAL_EXPRESSION = 0x16,
    CFA_NEGATE_RA_STATE = 0x2d,
    CFA_ARGS_SIZE = 0x2e,
    CFA_NEGATIVE_OFFSET_EXTENDED = 0x2f,
    CFA_ADVANCE_LOC = 0x40,
    CFA_OFFSET = 0x80,
    CFA_RESTORE = 0xc0
};

enum {
    OPERAND_MASK = 0x3f,
    REMEMBERED_MAX = 3 /* compilers use one */
};

struct machine {
    struct description code;
    struct dwarf_cursor *input;
    uintptr_t location;
    struct rules now, initial, remembered[REMEMBERED_MAX];
    size_t depth;
};

static uint64_t take_unsigned(struct machine *machine)
{
    return reader_number(machine->input, FORMAT_LEB128);
}

static uintptr_t take_factored(struct machine *machine, bool is_signed)
{
    return reader_number(machine->input, FORMAT_LEB128 | (is_signed ? FORMAT_SIGNED : 0)) *
           machine->code.data_factor;
}

static struct rule take_expression(struct machine *machine, enum rule_kind kind)
{
    struct dwarf_cursor part = reader_part(machine->input, take_unsigned(machine));
    return (struct rule){kind, (uint32_t)(part.end - part.at), part.at};
}

/* Reads the rest of an instruction that gives a register a rule. False if it is no such thing. */
static bool take_rule(struct machine *machine, unsigned instruction, uint64_t column)
{
    bool is_fp = column == (uint64_t)FRAME_COLUMN_FP;
    struct rule rule = {RULE_AT_OFFSET, 0, 0};
    switch (instruction) {
    case CFA_OFFSET:
    case CFA_OFFSET_EXTENDED:
    case CFA_OFFSET_EXTENDED_SF:
        rule.offset = take_factored(machine, instruction == CFA_OFFSET_EXTENDED_SF);
        break;
    case CFA_NEGATIVE_OFFSET_EXTENDED:
        rule.offset = -take_factored(machine, false);
        break;
    case CFA_VAL_OFFSET:
    case CFA_VAL_OFFSET_SF:
        rule.kind = RULE_IS_OFFSET;
        rule.offset = take_factored(machine, instruction == CFA_VAL_OFFSET_SF);
        break;
    case CFA_RESTORE:
    case CFA_RESTORE_EXTENDED:
        rule = is_fp ? machine->initial.fp : machine->initial.return_address;
        break;
    case CFA_UNDEFINED:
    case CFA_SAME_VALUE:
        rule.kind = instruction == CFA_UNDEFINED ? RULE_UNDEFINED : RULE_UNCHANGED;
        break;
    case CFA_REGISTER:
        rule = (struct rule){RULE_IS_REGISTER, (uint32_t)take_unsigned(machine), 0};
        break;
    case CFA_EXPRESSION:
    case CFA_VAL_EXPRESSION:
        rule = take_expression(machine, instruction == CFA_EXPRESSION ? RULE_AT_EXPRESSION
                                                                      : RULE_IS_EXPRESSION);
        break;
    default:
        return false;
    }
    if (is_fp)
        machine->now.fp = rule;
    else if (column == machine->code.return_column)
        machine->now.return_address = rule;
    return true;
}

static bool define_cfa(struct machine *machine, unsigned instruction)
{
    struct rule *cfa = &machine->now.cfa;
    bool factored = instruction == CFA_DEF_CFA_SF || instruction == CFA_DEF_CFA_OFFSET_SF;
    bool whole = instruction == CFA_DEF_CFA || instruction == CFA_DEF_CFA_SF;
    if (!whole && cfa->kind != RULE_IS_REGISTER)
        return false;
    cfa->kind = RULE_IS_REGISTER;
    if (whole || instruction == CFA_DEF_CFA_REGISTER)
        cfa->column = (uint32_t)take_unsigned(machine);
    if (instruction != CFA_DEF_CFA_REGISTER)
        cfa->offset = factored ? take_factored(machine, true) : take_unsigned(machine);
    return true;
}

static bool execute(struct machine *machine, unsigned instruction)
{
    unsigned high = instruction & ~(unsigned)OPERAND_MASK;
    switch (high ? high : instruction) {
    case CFA_ADVANCE_LOC:
        machine->location += (instruction & OPERAND_MASK) * machine->code.code_factor;
        return true;
    case CFA_ADVANCE_LOC1:
    case CFA_ADVANCE_LOC2:
    case CFA_ADVANCE_LOC4:
        machine->location += reader_bytes(machine->input, 1U << (instruction - CFA_ADVANCE_LOC1)) *
                             machine->code.code_factor;
        return true;
    case CFA_SET_LOC:
        machine->location = reader_address(machine->input, machine->code.address_encoding);
        return true;
    case CFA_REMEMBER_STATE:
        if (machine->depth == REMEMBERED_MAX)
            return false;
        machine->remembered[machine->depth++] = machine->now;
        return true;
    case CFA_RESTORE_STATE:
        if (machine->depth == 0)
            return false;
        machine->now = machine->remembered[--machine->depth];
        return true;
    case CFA_DEF_CFA:
    case CFA_DEF_CFA_SF:
    case CFA_DEF_CFA_REGISTER:
    case CFA_DEF_CFA_OFFSET:
    case CFA_DEF_CFA_OFFSET_SF:
        return define_cfa(machine, instruction);
    case CFA_DEF_CFA_EXPRESSION:
        machine->now.cfa = take_expression(machine, RULE_IS_EXPRESSION);
        return true;
    case CFA_ARGS_SIZE:
        take_unsigned(machine);
        return true;
    case CFA_NOP:
    case CFA_NEGATE_RA_STATE: /* every return address is stripped, signed or not */
        return true;
    case CFA_OFFSET:
    case CFA_RESTORE:
        return take_rule(machine, high, instruction & OPERAND_MASK);
    default:
        return take_rule(machine, instruction, take_unsigned(machine));
    }
}

static bool run(struct machine *machine, struct dwarf_cursor *input, uintptr_t address)
{
    machine->input = input;
    while (input->at < input->end && machine->location <= address)
        if (!execute(machine, (unsigned)reader_bytes(input, 1)) || input->failed)
            return false;
    return true;
}

static NOINLINE enum rules_found describe(uintptr_t address, struct description *code)
{
    module in;
    if (!module_at(address, &in))
        return RULES_NO_MODULE;
    struct extents table = extents_of(&in);
    size_t count = extents_up_to(&table, address);
    bool found = count > 0 &&
                 eh_frame_describe(&in, extents_described_at(&table, count - 1), code) &&
                 address >= code->start && address < code->end;
    return !found ? RULES_NONE : code->signal ? RULES_SIGNAL : RULES_FOUND;
}

enum rules_found rules_at(uintptr_t address, struct rules *rules)
{
    struct machine machine = {0};
    enum rules_found found = describe(address, &machine.code);
    if (found < RULES_FOUND)
        return found;
    machine.location = machine.code.start;
    if (!run(&machine, &machine.code.common_rules, address))
        return RULES_NONE;
    machine.initial = machine.now;
    if (!run(&machine, &machine.code.rules, address))
        return RULES_NONE;
    *rules = machine.now;
    return found;
}
