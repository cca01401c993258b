/* Takes DWARF's numbers from memory, never past a bound. */
#ifndef COMMON_ELF_DWARF_CURSOR_H
#define COMMON_ELF_DWARF_CURSOR_H

#include "common/compiler.h"

/* How a number or an address is stored: the LSB's DW_EH_PE values. */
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

/* Once it has failed, every read gives 0. */
struct dwarf_cursor {
    uintptr_t at, end;
    bool failed;
};

/* Takes the next `size` bytes, as a reader of their own. */
struct dwarf_cursor reader_part(struct dwarf_cursor *, uint64_t size);

/* An unsigned number of at most 8 bytes. */
uint64_t reader_bytes(struct dwarf_cursor *, size_t count);

/* The first heeds only the encoding's format. The second fails on a base that it cannot know. */
uint64_t reader_number(struct dwarf_cursor *, unsigned encoding);
uintptr_t reader_address(struct dwarf_cursor *, unsigned encoding);

#endif
