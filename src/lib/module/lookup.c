/* The part of module.h that looks names up through all the modules. */
#include <sys/auxv.h>

#include "module/module.h"

static void *address_of(const module *in, const ElfW(Sym) * symbol)
{
    void *address = (void *)((symbol->st_shndx == SHN_ABS ? 0 : in->dlpi_addr) + symbol->st_value);
    if (ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC)
        return ((void *(*)(unsigned long))address)(getauxval(AT_HWCAP));
    return address;
}

struct export_search {
    const char *const *names;
    size_t count, missing;
    struct definition *found;
    bool before_us, after_us; /* where to look */
    bool past_us;
};

static int search_module(module *in, size_t size, void *data)
{
    (void)size;
    struct export_search *search = data;
    if (!(search->before_us && search->after_us) && module_is_ours(in)) {
        search->past_us = true;
        return !search->after_us;
    }
    if (!search->before_us && !search->past_us)
        return 0;
    struct module_tables tables;
    module_read_tables(in, &tables);
    for (size_t i = 0; i < search->count; i++) {
        const ElfW(Sym) *symbol =
            search->found[i].address ? NULL : module_search_tables(&tables, search->names[i]);
        if (symbol) {
            search->found[i] = (struct definition){address_of(in, symbol), in->dlpi_name};
            search->missing--;
        }
    }
    return search->missing == 0;
}

void module_find_all(const char *const *names, size_t count, enum module_search kind,
                     struct definition *found)
{
    for (size_t i = 0; i < count; i++)
        found[i] = (struct definition){NULL, NULL};
    struct export_search search = {
        .names = names, .count = count, .missing = count, .found = found};
    if (kind == MODULE_NEXT) {
        search.after_us = true;
        dl_iterate_phdr(search_module, &search);
    }
    search.before_us = true;
    search.after_us = kind == MODULE_FIRST;
    if (search.missing > 0)
        dl_iterate_phdr(search_module, &search);
}

struct definition module_find(const char *name, enum module_search kind)
{
    struct definition found;
    module_find_all(&name, 1, kind, &found);
    return found;
}

void *module_find_beside(const void *inside, const char *name)
{
    module in;
    const ElfW(Sym) *symbol = module_at((uintptr_t)inside, &in) ? module_symbol(&in, name) : NULL;
    return symbol ? address_of(&in, symbol) : NULL;
}

const void *module_libc(void)
{
    return module_find("gnu_get_libc_version", MODULE_NEXT).address;
}
