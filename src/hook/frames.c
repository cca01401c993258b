#include "hook/frames.h"

#include <string.h>

enum encoding {
    FORMAT_MASK = 0x0f,
    FORMAT_WORD = 0x00,
    FORMAT_LEB128 = 0x01,
    FORMAT_2_BYTES = 0x02,
    FORMAT_4_BYTES = 0x03,
    FORMAT_8_BYTES = 0x04,
    FORMAT_SIGNED = 0x08,
    BASE_MASK = 0x70,
    BASE_NONE = 0x00,
    BASE_PLACE = 0x10,
    BASE_TABLE = 0x30,
    BASE_ALIGNED = 0x50,
    INDIRECT = 0x80,
    OMITTED = 0xff
};

enum rule {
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

/* Once it has failed, every read gives 0. */
struct reader {
    uintptr_t at, end;
    bool failed;
};

static struct reader reader_at(const module *in, uintptr_t address)
{
    size_t room = module_readable(in, address);
    return (struct reader){address, address + room, room == 0};
}

/* Takes the next `size` bytes, as a reader of their own. */
static struct reader take_part(struct reader *from, uint64_t size)
{
    from->failed |= size > from->end - from->at;
    struct reader part = {from->at, from->at + (from->failed ? 0 : size), from->failed};
    from->at = part.end;
    return part;
}

static uint64_t take_bytes(struct reader *from, size_t count)
{
    _Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the low bytes come first");
    uint64_t value = 0;
    struct reader part = take_part(from, count);
    if (!part.failed)
        memcpy(&value, (const void *)part.at, count);
    return value;
}

static uint64_t take_number(struct reader *from, unsigned encoding)
{
    unsigned format = encoding & FORMAT_MASK & ~(unsigned)FORMAT_SIGNED;
    uint64_t value = 0;
    unsigned bits = 0;
    if (format == FORMAT_LEB128) {
        for (uint64_t byte = 0x80; byte & 0x80 && bits < 64; bits += 7)
            value |= ((byte = take_bytes(from, 1)) & 0x7f) << bits;
    } else if (format <= FORMAT_8_BYTES) {
        bits = format == FORMAT_WORD ? 8 * sizeof(uintptr_t) : 4U << format;
        value = take_bytes(from, bits / 8);
    } else {
        from->failed = true;
        return 0;
    }
    bool negative = encoding & FORMAT_SIGNED && bits < 64 && value >> (bits - 1);
    return negative ? value | UINT64_MAX << bits : value;
}

static uintptr_t take_address(struct reader *from, unsigned encoding)
{
    uintptr_t place = from->at;
    unsigned base = encoding & (BASE_MASK | INDIRECT);
    from->failed |= base != BASE_NONE && base != BASE_PLACE;
    return take_number(from, encoding) + (base == BASE_PLACE ? place : 0);
}

struct extents frames_table(const module *in, uintptr_t address)
{
    struct reader header = reader_at(in, address);
    uint64_t version = take_bytes(&header, 1);
    unsigned frames_encoding = (unsigned)take_bytes(&header, 1);
    unsigned count_encoding = (unsigned)take_bytes(&header, 1);
    uint64_t row_encoding = take_bytes(&header, 1);
    if (frames_encoding != OMITTED)
        take_number(&header, frames_encoding);
    struct extents table = {in, address, NULL, take_number(&header, count_encoding)};
    table.rows = (const void *)header.at;
    if (header.failed || version != 1 || count_encoding & ~(unsigned)FORMAT_MASK ||
        row_encoding != (BASE_TABLE | FORMAT_SIGNED | FORMAT_4_BYTES) ||
        header.at % sizeof(int32_t) || table.count > (header.end - header.at) / sizeof *table.rows)
        table.count = 0;
    return table;
}

/* Takes a CIE or an FDE. For an FDE `common` is where its CIE lies, and otherwise 0. */
static struct reader take_record(struct reader *from, uintptr_t *common)
{
    uint64_t length = take_bytes(from, sizeof(uint32_t));
    struct reader record =
        take_part(from, length == UINT32_MAX ? take_bytes(from, sizeof(uint64_t)) : length);
    uintptr_t place = record.at;
    uint64_t back = take_bytes(&record, sizeof(uint32_t));
    *common = back ? place - back : 0;
    return record;
}

/* What a CIE says. */
struct common {
    bool augmented;
    unsigned address_encoding;
    uint64_t return_column;
    bool has_cfa, has_frame; /* by the rules that are read so far */
    uint64_t cfa_register, cfa_offset;
    struct reader rules;
};

static bool read_augmentation(struct reader letters, struct reader data, struct common *common)
{
    for (uint64_t letter; (letter = take_bytes(&letters, 1)) != 0;) {
        unsigned encoding = strchr("RLP", (int)letter) ? (unsigned)take_bytes(&data, 1) : 0;
        if (letter == 'R')
            common->address_encoding = encoding;
        else if (letter == 'P' && (encoding & BASE_MASK) != BASE_ALIGNED)
            take_number(&data, encoding);
        else if (letter == 'S') /* the kernel's frame for a signal */
            common->has_frame = true;
        else if (!strchr("LBG", (int)letter))
            return false;
    }
    return !data.failed;
}

static bool read_common(const module *in, uintptr_t address, struct common *common)
{
    struct reader all = reader_at(in, address);
    struct reader record = take_record(&all, &address);
    uint64_t version = take_bytes(&record, 1);
    struct reader letters = record;
    while (take_bytes(&record, 1) != 0)
        continue;
    uint64_t first = take_bytes(&letters, 1);
    if (address || (version != 1 && version != 3) || (first && first != 'z'))
        return false;
    take_number(&record, FORMAT_LEB128); /* the factors for code and data */
    take_number(&record, FORMAT_LEB128);
    *common = (struct common){.augmented = first == 'z'};
    common->return_column =
        version == 1 ? take_bytes(&record, 1) : take_number(&record, FORMAT_LEB128);
    if (common->augmented &&
        !read_augmentation(letters, take_part(&record, take_number(&record, FORMAT_LEB128)),
                           common))
        return false;
    common->rules = record;
    return !record.failed;
}

/* Whether the rule leaves things as they are at a function's entry, which the first CFA tells. */
static bool suits_entry(uint64_t rule, struct reader *operands, struct common *common)
{
    if (rule == RULE_CFA || rule == RULE_CFA_OFFSET) {
        uint64_t base =
            rule == RULE_CFA ? take_number(operands, FORMAT_LEB128) : common->cfa_register;
        uint64_t offset = take_number(operands, FORMAT_LEB128);
        if (!common->has_cfa) {
            common->has_cfa = true;
            common->cfa_register = base;
            common->cfa_offset = offset;
        }
        return base == common->cfa_register && offset == common->cfa_offset;
    }
    if (rule == RULE_ARGUMENTS_SIZE)
        return take_number(operands, FORMAT_LEB128) == 0;
    if (rule == RULE_SAVED + common->return_column)
        return take_number(operands, FORMAT_LEB128) == 1;
    return rule == RULE_NOP || rule == RULE_REMEMBER_STATE || rule == RULE_ADVANCE;
}

/* Follows the rules for the first instruction. An assembler may have moved some into the CIE. */
static void read_first_rules(struct reader rules, struct common *common)
{
    while (rules.at < rules.end && !common->has_frame) {
        uint64_t rule = take_bytes(&rules, 1);
        if ((rule >= RULE_ADVANCE_1 && rule <= RULE_ADVANCE_4) ||
            (rule > RULE_ADVANCE && rule <= RULE_ADVANCE + RULE_OPERAND_MASK))
            return;
        common->has_frame = !suits_entry(rule, &rules, common) || rules.failed;
    }
}

bool frames_describe(const module *in, uintptr_t address, struct extent *found)
{
    struct reader all = reader_at(in, address);
    struct reader record;
    uintptr_t common_at;
    do
        record = take_record(&all, &common_at);
    while (!record.failed && !common_at);
    struct common common;
    if (record.failed || !read_common(in, common_at, &common))
        return false;
    uintptr_t start = take_address(&record, common.address_encoding);
    uint64_t size = take_number(&record, common.address_encoding);
    if (common.augmented)
        take_part(&record, take_number(&record, FORMAT_LEB128));
    if (record.failed || size == 0 || size > module_readable(in, start))
        return false;
    read_first_rules(common.rules, &common);
    read_first_rules(record, &common);
    *found = (struct extent){start, start + size, !common.has_frame, all.at};
    return true;
}
