#include "cli/model/symbols/functions.h"

#include <dwarf.h>
#include <stdlib.h>
#include <string.h>

struct unit {
    struct function_ranges entries;
    Dwarf_Die root;  /* in the .dwo file, if the unit is split */
    bool lost;       /* that file was not found */
    uint64_t shadow; /* below this address, its line table has rows of dropped functions too */
};

static void add_extent(struct function_ranges *extents, struct function_range extent)
{
    if (extents->count == extents->room) {
        extents->room = 2 * extents->room + 1;
        extents->items = xrealloc(extents->items, extents->room * sizeof extent);
    }
    extents->items[extents->count++] = extent;
}

/* Of several names for one address, the one with the fewest leading underscores goes last. */
static int compare_extents(const void *left, const void *right)
{
    const struct function_range *a = left;
    const struct function_range *b = right;
    if (a->start != b->start)
        return a->start < b->start ? -1 : 1;
    if (!a->symbol || !b->symbol)
        return (a->entry.addr < b->entry.addr) - (a->entry.addr > b->entry.addr);
    int order = (int)strspn(b->symbol, "_") - (int)strspn(a->symbol, "_");
    return order ? order : strcmp(b->symbol, a->symbol);
}

static void sort_extents(struct function_ranges *extents)
{
    if (extents->count)
        qsort(extents->items, extents->count, sizeof *extents->items, compare_extents);
}

const struct function_range *extents_find(const struct function_ranges *extents, uint64_t address)
{
    size_t low = 0;
    size_t high = extents->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (extents->items[middle].start <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low && address < extents->items[low - 1].end ? &extents->items[low - 1] : NULL;
}

static void index_symbols(struct functions *functions, Dwfl_Module *module)
{
    int count = dwfl_module_getsymtab(module);
    for (int i = 0; i < count; i++) {
        GElf_Sym symbol;
        GElf_Addr start;
        const char *name = dwfl_module_getsym_info(module, i, &symbol, &start, NULL, NULL, NULL);
        if (!name || !*name || !symbol.st_size || symbol.st_shndx == SHN_UNDEF)
            continue;
        int type = GELF_ST_TYPE(symbol.st_info);
        if (type == STT_FUNC || type == STT_OBJECT)
            add_extent(type == STT_FUNC ? &functions->symbols : &functions->variables,
                       (struct function_range){start, start + symbol.st_size, .symbol = name});
    }
}

/* `data` is where the entry's extents go. */
static int index_entry(Dwarf_Die *entry, void *data)
{
    Dwarf_Addr base;
    Dwarf_Addr start;
    Dwarf_Addr end;
    for (ptrdiff_t at = 0; (at = dwarf_ranges(entry, at, &base, &start, &end)) > 0;)
        if (start != 0 && start < end) /* the linker moves the functions that it drops to 0 */
            add_extent(data, (struct function_range){start, end, .entry = *entry});
    return DWARF_CB_OK;
}

static void index_units(struct functions *functions)
{
    Dwarf_Die root;
    uint8_t type;
    for (Dwarf_CU *unit = NULL;
         dwarf_get_units(functions->dwarf, unit, &unit, NULL, &type, &root, NULL) == 0;)
        if (type == DW_UT_compile || type == DW_UT_skeleton)
            index_entry(&root, &functions->units);
}

void functions_index(struct functions *functions, Dwfl_Module *module)
{
    *functions = (struct functions){0};
    index_symbols(functions, module);
    functions->dwarf = dwfl_module_getdwarf(module, &functions->bias);
    if (functions->dwarf)
        index_units(functions);
    sort_extents(&functions->symbols);
    sort_extents(&functions->variables);
    sort_extents(&functions->units);
}

/*
 * The rows of a function that the linker dropped start at address 0, and libdw sorts them in among
 * the live ones. They stop at the end of a sequence that is not the end of the unit's live code.
 */
static uint64_t find_shadow(const struct functions *functions, Dwarf_Die *root)
{
    Dwarf_Lines *lines;
    size_t count;
    Dwarf_Addr address;
    if (dwarf_getsrclines(root, &lines, &count) != 0 ||
        dwarf_lineaddr(dwarf_onesrcline(lines, 0), &address) != 0 || address != 0)
        return 0;

    uint64_t shadow = 0;
    for (size_t i = 0; i < count; i++) {
        bool ends;
        Dwarf_Line *line = dwarf_onesrcline(lines, i);
        if (dwarf_lineendsequence(line, &ends) != 0 || !ends || dwarf_lineaddr(line, &address) != 0)
            continue;
        const struct function_range *live = extents_find(&functions->units, address - 1);
        if (!live || live->end != address)
            shadow = address;
    }
    return shadow;
}

/* Stacks pass through few of a large program's units, so each is read when first needed. */
static struct unit *open_unit(struct functions *functions, Dwarf_Die *root)
{
    bool added;
    Dwarf_Off offset = dwarf_dieoffset(root);
    struct unit *unit = table_get(&functions->opened, &offset, sizeof offset, sizeof *unit, &added);
    if (!added)
        return unit;

    uint8_t type;
    Dwarf_Die split;
    unit->root = *root;
    if (dwarf_cu_info(root->cu, NULL, &type, NULL, &split, NULL, NULL, NULL) == 0 &&
        type == DW_UT_skeleton) {
        unit->lost = !split.addr;
        if (split.addr)
            unit->root = split;
    }
    dwarf_getfuncs(&unit->root, index_entry, &unit->entries, 0);
    sort_extents(&unit->entries);
    unit->shadow = find_shadow(functions, root);
    return unit;
}

struct place functions_place(struct functions *functions, uint64_t address)
{
    struct place place = {0};
    address -= functions->bias;
    const struct function_range *extent = extents_find(&functions->units, address);
    if (!extent)
        return place;

    Dwarf_Die root = extent->entry;
    const struct unit *unit = open_unit(functions, &root);
    const struct function_range *function = extents_find(&unit->entries, address);
    if (function)
        place = (struct place){.has_entry = true, .entry = function->entry, .unit = unit->root};
    if (unit->lost)
        place.gap = "a .dwo file of its split debugging information was not found, so inlined "
                    "functions are not shown";
    if (address < unit->shadow)
        place.gap = "some lines are left out, because functions that the linker dropped have lines "
                    "at the same addresses";
    else
        place.line = dwarf_getsrc_die(&root, address);
    return place;
}

void functions_free(struct functions *functions)
{
    for (size_t i = 0; i < functions->opened.all.count; i++)
        free(((struct unit *)functions->opened.all.items[i])->entries.items);
    table_free(&functions->opened);
    free(functions->symbols.items);
    free(functions->variables.items);
    free(functions->units.items);
    *functions = (struct functions){0};
}
