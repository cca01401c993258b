#include "common/elf/eh_frame.h"

#include <string.h>

static struct dwarf_cursor reader_at(const module *in, uintptr_t address)
{
    size_t room = module_readable(in, address);
    return (struct dwarf_cursor){address, address + room, room == 0};
}

static struct extents read_table(const module *in, uintptr_t address)
{
    struct dwarf_cursor header = reader_at(in, address);
    uint64_t version = reader_bytes(&header, 1);
    unsigned frames_encoding = (unsigned)reader_bytes(&header, 1);
    unsigned count_encoding = (unsigned)reader_bytes(&header, 1);
    uint64_t row_encoding = reader_bytes(&header, 1);
    if (frames_encoding != OMITTED)
        reader_number(&header, frames_encoding);
    struct extents table = {in, address, NULL, reader_number(&header, count_encoding)};
    table.rows = (const void *)header.at;
    if (header.failed || version != 1 || count_encoding & ~(unsigned)FORMAT_MASK ||
        row_encoding != (BASE_TABLE | FORMAT_SIGNED | FORMAT_4_BYTES) ||
        header.at % sizeof(int32_t) || table.count > (header.end - header.at) / sizeof *table.rows)
        table.count = 0;
    return table;
}

struct extents extents_of(const module *in)
{
    for (size_t i = 0; i < in->dlpi_phnum; i++)
        if (in->dlpi_phdr[i].p_type == PT_GNU_EH_FRAME && in->dlpi_phdr[i].p_memsz > 0)
            return read_table(in, in->dlpi_addr + in->dlpi_phdr[i].p_vaddr);
    return (struct extents){0};
}

size_t extents_up_to(const struct extents *table, uintptr_t address)
{
    size_t low = 0;
    for (size_t high = table->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (extents_start(table, middle) <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Takes a CIE or an FDE. For an FDE `common` is where its CIE lies, and otherwise 0. */
static struct dwarf_cursor take_record(struct dwarf_cursor *from, uintptr_t *common)
{
    uint64_t length = reader_bytes(from, sizeof(uint32_t));
    struct dwarf_cursor record =
        reader_part(from, length == UINT32_MAX ? reader_bytes(from, sizeof(uint64_t)) : length);
    uintptr_t place = record.at;
    uint64_t back = reader_bytes(&record, sizeof(uint32_t));
    *common = back ? place - back : 0;
    return record;
}

static bool read_augmentation(struct dwarf_cursor letters, struct dwarf_cursor data,
                              struct description *common)
{
    for (uint64_t letter; (letter = reader_bytes(&letters, 1)) != 0;) {
        unsigned encoding = strchr("RLP", (int)letter) ? (unsigned)reader_bytes(&data, 1) : 0;
        if (letter == 'R')
            common->address_encoding = encoding;
        else if (letter == 'P' && (encoding & BASE_MASK) != BASE_ALIGNED)
            reader_number(&data, encoding);
        else if (letter == 'S')
            common->signal = true;
        else if (!strchr("LBG", (int)letter))
            return false;
    }
    return !data.failed;
}

static bool read_common(const module *in, uintptr_t address, struct description *common)
{
    struct dwarf_cursor all = reader_at(in, address);
    struct dwarf_cursor record = take_record(&all, &address);
    uint64_t version = reader_bytes(&record, 1);
    struct dwarf_cursor letters = record;
    while (reader_bytes(&record, 1) != 0)
        continue;
    uint64_t first = reader_bytes(&letters, 1);
    if (address || (version != 1 && version != 3) || (first && first != 'z'))
        return false;
    *common = (struct description){.augmented = first == 'z'};
    reader_number(&record, FORMAT_LEB128); /* the factors for code and for data */
    reader_number(&record, FORMAT_LEB128);
    common->return_column =
        version == 1 ? reader_bytes(&record, 1) : reader_number(&record, FORMAT_LEB128);
    if (common->augmented &&
        !read_augmentation(letters, reader_part(&record, reader_number(&record, FORMAT_LEB128)),
                           common))
        return false;
    common->common_rules = record;
    return !record.failed;
}

bool eh_frame_describe(const module *in, uintptr_t address, struct description *found)
{
    struct dwarf_cursor all = reader_at(in, address);
    struct dwarf_cursor record;
    uintptr_t common_at;
    do
        record = take_record(&all, &common_at);
    while (!record.failed && !common_at);
    if (record.failed || !read_common(in, common_at, found))
        return false;
    found->start = reader_address(&record, found->address_encoding);
    uint64_t size = reader_number(&record, found->address_encoding);
    if (found->augmented)
        reader_part(&record, reader_number(&record, FORMAT_LEB128));
    found->end = found->start + size;
    found->following = all.at;
    found->rules = record;
    return !record.failed && size > 0 && size <= module_readable(in, found->start);
}
