#include "common/elf/dwarf_cursor.h"

#include <string.h>

struct dwarf_cursor reader_part(struct dwarf_cursor *from, uint64_t size)
{
    from->failed |= size > from->end - from->at;
    struct dwarf_cursor part = {from->at, from->at + (from->failed ? 0 : size), from->failed};
    from->at = part.end;
    return part;
}

uint64_t reader_bytes(struct dwarf_cursor *from, size_t count)
{
    _Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the low bytes come first");
    uint64_t value = 0;
    struct dwarf_cursor part = reader_part(from, count);
    if (!part.failed)
        memcpy(&value, (const void *)part.at, count);
    return value;
}

uint64_t reader_number(struct dwarf_cursor *from, unsigned encoding)
{
    unsigned format = encoding & FORMAT_MASK & ~(unsigned)FORMAT_SIGNED;
    uint64_t value = 0;
    unsigned bits = 0;
    if (format == FORMAT_LEB128) {
        for (uint64_t byte = 0x80; byte & 0x80 && bits < 64; bits += 7)
            value |= ((byte = reader_bytes(from, 1)) & 0x7f) << bits;
    } else if (format <= FORMAT_8_BYTES) {
        bits = format == FORMAT_WORD ? 8 * sizeof(uintptr_t) : 4U << format;
        value = reader_bytes(from, bits / 8);
    } else {
        from->failed = true;
        return 0;
    }
    bool negative = encoding & FORMAT_SIGNED && bits < 64 && value >> (bits - 1);
    return negative ? value | UINT64_MAX << bits : value;
}

uintptr_t reader_address(struct dwarf_cursor *from, unsigned encoding)
{
    uintptr_t place = from->at;
    unsigned base = encoding & (BASE_MASK | INDIRECT);
    from->failed |= base != BASE_NONE && base != BASE_PLACE;
    return reader_number(from, encoding) + (base == BASE_PLACE ? place : 0);
}
