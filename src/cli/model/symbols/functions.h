/*
 * Finds the function at an address by bisection. libdw's own look-ups scan the symbol table or a
 * whole compilation unit each time, and miss units that .debug_aranges does not list.
 */
#ifndef CLI_MODEL_SYMBOLS_FUNCTIONS_H
#define CLI_MODEL_SYMBOLS_FUNCTIONS_H

#include <elfutils/libdwfl.h>
#include <stdint.h>

#include "cli/support/collection.h"

struct function_range {
    uint64_t start, end;
    const char *symbol;
    Dwarf_Die entry;
};

struct function_ranges {
    struct function_range *items;
    size_t count, room;
};

struct functions {
    struct function_ranges symbols, variables, units;
    struct table opened; /* what has been read of each unit, by its offset */
    Dwarf *dwarf;
    Dwarf_Addr bias; /* added to an address in `dwarf`, gives one in the module */
};

/* What the debugging information says of an address. */
struct place {
    bool has_entry;
    Dwarf_Die entry;  /* of its function, not an inlined one */
    Dwarf_Die unit;   /* with the files that `entry` and its children count by */
    Dwarf_Line *line; /* NULL if unknown */
    const char *gap;  /* why something is missing that the user would expect, or NULL */
};

void functions_index(struct functions *functions, Dwfl_Module *module);

/* The one that covers `address`, or NULL. */
const struct function_range *extents_find(const struct function_ranges *extents, uint64_t address);

struct place functions_place(struct functions *functions, uint64_t address);

/* Leaves it all zero. */
void functions_free(struct functions *functions);

#endif
