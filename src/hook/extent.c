#include "hook/extent.h"

#include <string.h>

/* From the DWARF standard and the LSB's chapter on exception frames. */
enum {
    ENCODING_FORMAT = 0x0f,
    ENCODING_UDATA4 = 0x03,
    ENCODING_SDATA4 = 0x0b,
    ENCODING_DATA_RELATIVE = 0x30,
    CFA_NOP = 0x00,
    CFA_ADVANCE_LOC1 = 0x02,
    CFA_ADVANCE_LOC4 = 0x04,
    CFA_REMEMBER_STATE = 0x0a,
    CFA_OPCODE_MASK = 0xc0,
    CFA_ADVANCE_LOC = 0x40
};

struct table_header {
    uint8_t version, frames_encoding, count_encoding, table_encoding;
    int32_t frames;
    uint32_t count;
    int32_t rows[][2];
};

/* As every compiler writes it: addresses are 4 bytes, relative to where they stand. */
struct __attribute__((packed)) description {
    uint32_t length, back_to_common;
    int32_t start;
    uint32_t size;
    uint8_t augmentation_length;
};

struct extents extents_of(const module *in)
{
    for (size_t i = 0; i < in->dlpi_phnum; i++) {
        if (in->dlpi_phdr[i].p_type != PT_GNU_EH_FRAME)
            continue;
        const struct table_header *header = (void *)(in->dlpi_addr + in->dlpi_phdr[i].p_vaddr);
        if (header->version == 1 &&
            (header->frames_encoding & ENCODING_FORMAT) == ENCODING_SDATA4 &&
            header->count_encoding == ENCODING_UDATA4 &&
            header->table_encoding == (ENCODING_DATA_RELATIVE | ENCODING_SDATA4))
            return (struct extents){(uintptr_t)header, header->rows, header->count};
    }
    return (struct extents){0};
}

static uintptr_t column(const struct extents *table, size_t row, size_t which)
{
    return table->base + (uintptr_t)(intptr_t)table->rows[row][which];
}

size_t extents_up_to(const struct extents *table, uintptr_t address)
{
    size_t low = 0;
    for (size_t high = table->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (column(table, middle, 0) <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Whether the rules at the first instruction are still those of a function's entry. */
static bool starts_with_no_frame(const uint8_t *rule, const uint8_t *end)
{
    while (rule < end && (*rule == CFA_NOP || *rule == CFA_REMEMBER_STATE))
        rule++;
    return rule >= end || (*rule >= CFA_ADVANCE_LOC1 && *rule <= CFA_ADVANCE_LOC4) ||
           ((*rule & CFA_OPCODE_MASK) == CFA_ADVANCE_LOC && *rule != CFA_ADVANCE_LOC);
}

struct extent extents_get(const struct extents *table, size_t index)
{
    uintptr_t start = column(table, index, 0);
    const uint8_t *bytes = (const uint8_t *)column(table, index, 1);
    struct description entry;
    memcpy(&entry, bytes, sizeof entry);
    uintptr_t start_field = (uintptr_t)bytes + offsetof(struct description, start);
    if (start_field + (uintptr_t)(intptr_t)entry.start != start)
        return (struct extent){start, start, false};
    const uint8_t *rules = bytes + sizeof entry + entry.augmentation_length;
    const uint8_t *end = bytes + sizeof entry.length + entry.length;
    return (struct extent){start, start + entry.size, starts_with_no_frame(rules, end)};
}

bool extent_at(const module *in, uintptr_t address, struct extent *found)
{
    struct extents table = extents_of(in);
    size_t count = extents_up_to(&table, address);
    if (count > 0)
        *found = extents_get(&table, count - 1);
    return count > 0 && address < found->end;
}
