#include "cli/model/functions.h"

#include <dwarf.h>
#include <stdlib.h>
#include <string.h>

struct extent {
    uint64_t start, end;
    const char *symbol;
    Dwarf_Off entry;
};

static void add_extent(struct extents *extents, struct extent extent)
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
    const struct extent *a = left;
    const struct extent *b = right;
    if (a->start != b->start)
        return a->start < b->start ? -1 : 1;
    if (!a->symbol || !b->symbol)
        return (a->entry < b->entry) - (a->entry > b->entry);
    int order = (int)strspn(b->symbol, "_") - (int)strspn(a->symbol, "_");
    return order ? order : strcmp(b->symbol, a->symbol);
}

static void sort_extents(struct extents *extents)
{
    if (extents->count)
        qsort(extents->items, extents->count, sizeof *extents->items, compare_extents);
}

static const struct extent *find_extent(const struct extents *extents, uint64_t address)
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
        if (name && *name && symbol.st_size && symbol.st_shndx != SHN_UNDEF &&
            GELF_ST_TYPE(symbol.st_info) == STT_FUNC)
            add_extent(&functions->symbols,
                       (struct extent){start, start + symbol.st_size, .symbol = name});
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
            add_extent(data, (struct extent){start, end, .entry = dwarf_dieoffset(entry)});
    return DWARF_CB_OK;
}

static void index_units(struct functions *functions)
{
    Dwarf_Die root;
    uint8_t type;
    for (Dwarf_CU *unit = NULL;
         dwarf_get_units(functions->dwarf, unit, &unit, NULL, &type, &root, NULL) == 0;)
        if (type == DW_UT_compile)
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
    sort_extents(&functions->units);
}

const char *functions_symbol(const struct functions *functions, uint64_t address)
{
    const struct extent *extent = find_extent(&functions->symbols, address);
    return extent ? extent->symbol : NULL;
}

/* Stacks pass through few of a large program's units, so each is read when first needed. */
static const struct extents *unit_entries(struct functions *functions, Dwarf_Off unit)
{
    bool added;
    Dwarf_Die root;
    struct extents *entries =
        table_get(&functions->entries, &unit, sizeof unit, sizeof *entries, &added);
    if (added && dwarf_offdie(functions->dwarf, unit, &root)) {
        dwarf_getfuncs(&root, index_entry, entries, 0);
        sort_extents(entries);
    }
    return entries;
}

bool functions_entry(struct functions *functions, uint64_t address, Dwarf_Die *entry)
{
    address -= functions->bias;
    const struct extent *extent = find_extent(&functions->units, address);
    if (extent)
        extent = find_extent(unit_entries(functions, extent->entry), address);
    return extent && dwarf_offdie(functions->dwarf, extent->entry, entry);
}

void functions_free(struct functions *functions)
{
    for (size_t i = 0; i < functions->entries.all.count; i++)
        free(((struct extents *)functions->entries.all.items[i])->items);
    table_free(&functions->entries);
    free(functions->symbols.items);
    free(functions->units.items);
}
