/*
 * Finds the function at an address by bisection. libdw's own look-ups scan the symbol table or a
 * whole compilation unit each time, and miss units that .debug_aranges does not list.
 */
#ifndef CLI_MODEL_FUNCTIONS_H
#define CLI_MODEL_FUNCTIONS_H

#include <elfutils/libdwfl.h>

#include "cli/support/collection.h"

struct extents {
    struct extent *items;
    size_t count, room;
};

struct functions {
    struct extents symbols, units;
    struct table entries; /* the extents of a unit's functions, by its offset */
    Dwarf *dwarf;
    Dwarf_Addr bias; /* added to an address in `dwarf`, gives one in the module */
};

void functions_index(struct functions *functions, Dwfl_Module *module);

/* The ELF symbol that covers `address`, or NULL. */
const char *functions_symbol(const struct functions *functions, uint64_t address);

/* The debugging entry of the function, not an inlined one, that covers `address`. */
bool functions_entry(struct functions *functions, uint64_t address, Dwarf_Die *entry);

void functions_free(struct functions *functions);

#endif
