#include "unwind/expression.h"

#include "module/dwarf_cursor.h"
#include "unwind/peek.h"

/* Those of DWARF's that describe realigned stacks, signal frames and hand-written code. */
enum operation {
    OP_DEREF = 0x06,
    OP_CONST1U = 0x08, /* then signed and unsigned by turns, up to 8 bytes, and as LEB128 */
    OP_CONSTU = 0x10,
    OP_CONSTS = 0x11,
    OP_DROP = 0x13,
    OP_AND = 0x1a,
    OP_MINUS = 0x1c,
    OP_MUL = 0x1e,
    OP_PLUS = 0x22,
    OP_PLUS_UCONST = 0x23,
    OP_LIT0 = 0x30,
    OP_BREG0 = 0x70,
    OP_RUN = 32 /* how many there are of the last two */
};

enum {
    VALUES_MAX = 8
};

struct values {
    uintptr_t items[VALUES_MAX];
    size_t count;
};

static bool push(struct values *values, uintptr_t value)
{
    if (values->count == VALUES_MAX)
        return false;
    values->items[values->count++] = value;
    return true;
}

static uint64_t take_constant(struct dwarf_cursor *input, unsigned operation)
{
    unsigned sign = operation & 1 ? FORMAT_SIGNED : 0;
    unsigned doublings = (operation - OP_CONST1U) / 2;
    if (operation >= OP_CONSTU)
        return reader_number(input, FORMAT_LEB128 | sign);
    if (doublings > 0)
        return reader_number(input, (FORMAT_2_BYTES + doublings - 1) | sign);
    uint64_t byte = reader_bytes(input, 1);
    return sign && byte > INT8_MAX ? byte - UINT8_MAX - 1 : byte;
}

static bool combine(unsigned operation, uintptr_t *left, uintptr_t right)
{
    if (operation == OP_AND)
        *left &= right;
    else if (operation == OP_MINUS)
        *left -= right;
    else if (operation == OP_MUL)
        *left *= right;
    else if (operation == OP_PLUS)
        *left += right;
    else
        return false;
    return true;
}

static bool operate(struct values *values, struct dwarf_cursor *input,
                    const struct unwind_frame *frame)
{
    unsigned operation = (unsigned)reader_bytes(input, 1);
    uintptr_t base;
    if (operation - OP_LIT0 < OP_RUN)
        return push(values, operation - OP_LIT0);
    if (operation - OP_BREG0 < OP_RUN)
        return frame_register(frame, operation - OP_BREG0, &base) &&
               push(values, base + reader_number(input, FORMAT_LEB128 | FORMAT_SIGNED));
    if (operation >= OP_CONST1U && operation <= OP_CONSTS)
        return push(values, take_constant(input, operation));
    if (values->count == 0)
        return false;
    uintptr_t *top = &values->items[values->count - 1];
    if (operation == OP_DEREF)
        return peek_stack(*top, top);
    if (operation == OP_PLUS_UCONST)
        return combine(OP_PLUS, top, reader_number(input, FORMAT_LEB128));
    values->count--;
    return operation == OP_DROP || (values->count > 0 && combine(operation, top - 1, *top));
}

static bool evaluate(const struct rule *rule, const struct unwind_frame *frame, uintptr_t cfa,
                     uintptr_t *result)
{
    struct dwarf_cursor input = {rule->offset, rule->offset + rule->column, false};
    struct values values = {{cfa}, 1};
    while (input.at < input.end)
        if (!operate(&values, &input, frame) || input.failed)
            return false;
    if (values.count > 0)
        *result = values.items[values.count - 1];
    return values.count > 0;
}

bool expression_apply(const struct rule *rule, const struct unwind_frame *frame, uintptr_t cfa,
                      uintptr_t *value)
{
    switch (rule->kind) {
    case RULE_UNCHANGED:
        return true;
    case RULE_AT_OFFSET:
        return peek_stack(cfa + rule->offset, value);
    case RULE_IS_OFFSET:
        *value = cfa + rule->offset;
        return true;
    case RULE_IS_REGISTER:
        if (!frame_register(frame, rule->column, value))
            return false;
        *value += rule->offset;
        return true;
    case RULE_AT_EXPRESSION:
        return evaluate(rule, frame, cfa, value) && peek_stack(*value, value);
    case RULE_IS_EXPRESSION:
        return evaluate(rule, frame, cfa, value);
    default:
        return false;
    }
}
