#include "common/elf/loaded.h"

#include <string.h>

enum {
    VERSION_HIDDEN = 0x8000,
    BLOOM_BITS = 8 * sizeof(ElfW(Addr))
};

const ElfW(Phdr) * module_segment(const module *in, uint32_t type, uintptr_t address)
{
    for (size_t i = 0; i < in->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &in->dlpi_phdr[i];
        if (segment->p_type == type &&
            address - in->dlpi_addr - segment->p_vaddr < segment->p_memsz)
            return segment;
    }
    return NULL;
}

size_t module_readable(const module *in, uintptr_t address)
{
    const ElfW(Phdr) *segment = module_segment(in, PT_LOAD, address);
    if (!segment || !(segment->p_flags & PF_R))
        return 0;
    return in->dlpi_addr + segment->p_vaddr + segment->p_memsz - address;
}

/* glibc adds the bias in place if the section is writable. NULL if it points outside the module. */
static void *table_at(const module *in, const ElfW(Phdr) * section, uintptr_t value)
{
    uintptr_t likelier = section->p_flags & PF_W ? value : value + in->dlpi_addr;
    uintptr_t other = section->p_flags & PF_W ? value + in->dlpi_addr : value;
    if (module_readable(in, likelier))
        return (void *)likelier;
    return module_readable(in, other) ? (void *)other : NULL;
}

static void read_section(const module *in, const ElfW(Phdr) * section, struct module_tables *tables)
{
    size_t relative = 0;
    tables->entries = (const void *)(in->dlpi_addr + section->p_vaddr);
    for (const ElfW(Dyn) *entry = tables->entries; entry->d_tag != DT_NULL; entry++) {
        uintptr_t value = entry->d_un.d_val;
        switch (entry->d_tag) {
        case DT_SYMTAB:
            tables->symbols = table_at(in, section, value);
            break;
        case DT_STRTAB:
            tables->strings = table_at(in, section, value);
            break;
        case DT_GNU_HASH:
            tables->gnu_hash = table_at(in, section, value);
            break;
        case DT_HASH:
            tables->hash = table_at(in, section, value);
            break;
        case DT_VERSYM:
            tables->versions = table_at(in, section, value);
            break;
        case DT_RELA:
        case DT_JMPREL:
            tables->relocations[entry->d_tag == DT_JMPREL].entries = table_at(in, section, value);
            break;
        case DT_RELASZ:
        case DT_PLTRELSZ:
            tables->relocations[entry->d_tag == DT_PLTRELSZ].count = value / sizeof(ElfW(Rela));
            break;
        case DT_RELACOUNT:
            relative = value;
            break;
        default:
            tables->text_relocations |=
                entry->d_tag == DT_TEXTREL || (entry->d_tag == DT_FLAGS && value & DF_TEXTREL);
        }
    }
    if (tables->relocations[0].entries && relative <= tables->relocations[0].count) {
        tables->relocations[0].entries += relative;
        tables->relocations[0].count -= relative;
    }
}

void module_read_tables(const module *in, struct module_tables *tables)
{
    *tables = (struct module_tables){0};
    for (size_t i = 0; i < in->dlpi_phnum; i++)
        if (in->dlpi_phdr[i].p_type == PT_DYNAMIC && in->dlpi_phdr[i].p_filesz > 0)
            read_section(in, &in->dlpi_phdr[i], tables);
    for (size_t i = 0; i < LENGTH(tables->relocations); i++)
        if (!tables->relocations[i].entries)
            tables->relocations[i].count = 0;
    if (!tables->strings)
        tables->symbols = NULL;
}

/*
 * Notes the symbol in `best` if it defines `name`, and says whether the search is over. A hidden
 * version will do if there is no other: references that ask for that version are bound to it.
 */
static bool settles(const struct module_tables *tables, uint32_t index, const char *name,
                    ElfW(Sym) * *best)
{
    ElfW(Sym) *symbol = &tables->symbols[index];
    if (symbol->st_shndx == SHN_UNDEF || ELF64_ST_BIND(symbol->st_info) == STB_LOCAL ||
        strcmp(tables->strings + symbol->st_name, name) != 0)
        return false;
    *best = symbol;
    return !tables->versions || !(tables->versions[index] & VERSION_HIDDEN);
}

static ElfW(Sym) * search_gnu_hash(const struct module_tables *tables, const char *name)
{
    uint32_t bucket_count = tables->gnu_hash[0];
    uint32_t first_hashed = tables->gnu_hash[1];
    uint32_t bloom_words = tables->gnu_hash[2];
    const ElfW(Addr) *bloom = (const void *)(tables->gnu_hash + 4);
    const uint32_t *buckets = (const void *)(bloom + bloom_words);
    const uint32_t *chain = buckets + bucket_count;

    uint32_t hash = 5381;
    for (const char *c = name; *c; c++)
        hash = hash * 33 + (unsigned char)*c;
    ElfW(Sym) *best = NULL;
    if (!bucket_count || !(bloom[hash / BLOOM_BITS & (bloom_words - 1)] >> hash % BLOOM_BITS & 1))
        return NULL;
    for (uint32_t index = buckets[hash % bucket_count]; index; index++) {
        uint32_t link = chain[index - first_hashed];
        if (((link | 1) == (hash | 1) && settles(tables, index, name, &best)) || link & 1)
            break;
    }
    return best;
}

static ElfW(Sym) * search_sysv_hash(const struct module_tables *tables, const char *name)
{
    uint32_t bucket_count = tables->hash[0];
    const uint32_t *buckets = tables->hash + 2;
    const uint32_t *chain = buckets + bucket_count;

    uint32_t hash = 0;
    for (const char *c = name; *c; c++) {
        hash = (hash << 4) + (unsigned char)*c;
        hash = (hash ^ (hash >> 24 & 0xf0)) & 0x0fffffff;
    }
    ElfW(Sym) *best = NULL;
    uint32_t index = bucket_count ? buckets[hash % bucket_count] : STN_UNDEF;
    while (index != STN_UNDEF && !settles(tables, index, name, &best))
        index = chain[index];
    return best;
}

ElfW(Sym) * module_search_tables(const struct module_tables *tables, const char *name)
{
    if (tables->symbols && tables->gnu_hash)
        return search_gnu_hash(tables, name);
    return tables->symbols && tables->hash ? search_sysv_hash(tables, name) : NULL;
}

ElfW(Sym) * module_symbol(const module *in, const char *name)
{
    struct module_tables tables;
    module_read_tables(in, &tables);
    return module_search_tables(&tables, name);
}

static bool needs(const struct module_tables *tables, const char *library)
{
    for (const ElfW(Dyn) *entry = tables->entries; entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == DT_NEEDED &&
            slice_starts(slice_of(tables->strings + entry->d_un.d_val), library))
            return true;
    return false;
}

bool module_imports(const module *in, const char *library, const char *name)
{
    struct module_tables tables;
    module_read_tables(in, &tables);
    if (!tables.symbols || !needs(&tables, library))
        return false;
    for (size_t t = 0; t < LENGTH(tables.relocations); t++) {
        for (size_t r = 0; r < tables.relocations[t].count; r++) {
            const ElfW(Sym) *symbol =
                &tables.symbols[ELF64_R_SYM(tables.relocations[t].entries[r].r_info)];
            if (symbol->st_shndx == SHN_UNDEF &&
                strcmp(tables.strings + symbol->st_name, name) == 0)
                return true;
        }
    }
    return false;
}
