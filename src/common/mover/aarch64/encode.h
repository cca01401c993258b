/* Writes instructions. Only x17 is taken as scratch. */
#ifndef COMMON_MOVER_AARCH64_ENCODE_H
#define COMMON_MOVER_AARCH64_ENCODE_H

#include "common/mover/aarch64/decode.h"

#define JUMP_REACH ((uintptr_t)128 << 20)

enum {
    CODE_MAX = 32,
    REGISTER_MASK = 31,
    BASE_REGISTER_AT = 5,
    X16 = 16,
    X17 = 17,
    X30 = 30
};

struct code {
    uintptr_t place; /* where it will run */
    size_t count;
    instruction words[CODE_MAX];
};

static inline void put(struct code *code, instruction bits)
{
    code->words[code->count++] = bits;
}

static inline uintptr_t code_end(const struct code *code)
{
    return code->place + code->count * INSTRUCTION_SIZE;
}

/* b, over this many bytes. */
static inline instruction jump_by(uintptr_t distance)
{
    return 0x14000000 | (instruction)(distance / INSTRUCTION_SIZE & 0x3ffffff);
}

/* br. From a page without BTI, or through x16 or x17, it may land wherever a call may. */
static inline instruction jump_through(unsigned source)
{
    return 0xd61f0000 | source << BASE_REGISTER_AT;
}

/* A movz, and a movk for each other quarter that is not zero. */
static inline void put_value(struct code *code, unsigned destination, uint64_t value)
{
    for (unsigned quarter = 0; quarter < 4; quarter++, value >>= 16)
        if (quarter == 0 || (uint16_t)value)
            put(code, (quarter ? 0xf2800000 : 0xd2800000) | quarter << 21 |
                          (instruction)(uint16_t)value << 5 | destination);
}

/* To anywhere. Out of a b's reach it is a ret, the one indirect branch that needs no landing pad.
 */
static inline void put_jump(struct code *code, uintptr_t target)
{
    uintptr_t distance = target - code_end(code);
    if (distance + JUMP_REACH < 2 * JUMP_REACH) {
        put(code, jump_by(distance));
    } else {
        put_value(code, X17, target);
        put(code, 0xd65f0000 | X17 << BASE_REGISTER_AT);
    }
}

/* adrp, add and br, through x16: three instructions that reach 4 GiB. */
static inline void put_long_jump(struct code *code, uintptr_t target)
{
    instruction pages = (instruction)((target >> 12) - (code_end(code) >> 12));
    put(code, 0x90000000 | (pages & 3) << 29 | (pages >> 2 & 0x7ffff) << 5 | X16);
    put(code, 0x91000000 | (instruction)(target & 0xfff) << 10 | X16 << BASE_REGISTER_AT | X16);
    put(code, jump_through(X16));
}

#endif
