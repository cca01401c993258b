/*
 * A module's unwind tables, .eh_frame and .eh_frame_hdr, as the LSB's chapter on exception frames
 * has them. Nothing is read that lies outside the module.
 */
#ifndef COMMON_ELF_EH_FRAME_H
#define COMMON_ELF_EH_FRAME_H

#include "common/elf/dwarf_cursor.h"
#include "common/elf/loaded.h"

/* The stretches of code that a module describes, in order of address. */
struct extents {
    const module *in;
    uintptr_t base;
    const int32_t (*rows)[2];
    size_t count;
};

/* Empty if it has no table that we can read. */
struct extents extents_of(const module *);

/* How many extents start at or before `address`. */
size_t extents_up_to(const struct extents *, uintptr_t address);

static inline uintptr_t extents_start(const struct extents *table, size_t index)
{
    return table->base + (uintptr_t)(intptr_t)table->rows[index][0];
}

/* Where the extent's description lies. */
static inline uintptr_t extents_described_at(const struct extents *table, size_t index)
{
    return table->base + (uintptr_t)(intptr_t)table->rows[index][1];
}

/* An FDE, with what its CIE says. */
struct description {
    uintptr_t start, end;
    uintptr_t following; /* where the next record lies */
    struct dwarf_cursor common_rules, rules;
    uint64_t return_column;
    unsigned address_encoding;
    bool augmented;
    bool signal; /* the kernel's frame for a signal handler */
};

/*
 * The first description of code at or after `address`. False if it is damaged or uses something
 * unknown, or its code is not the module's.
 */
bool eh_frame_describe(const module *, uintptr_t address, struct description *);

#endif
