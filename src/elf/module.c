#include "elf/module.h"

#include <dlfcn.h>
#include <limits.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    VERSION_HIDDEN = 0x8000
};

char module_past_our_code;

bool module_is_ours(const module *in)
{
    return module_segment(in, PT_LOAD, (uintptr_t)module_our_start) != NULL;
}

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

int module_protection(const module *in, uintptr_t address)
{
    /* The loader seals only the whole pages of the RELRO segment. */
    if (module_segment(in, PT_GNU_RELRO, address | ((uintptr_t)getpagesize() - 1)))
        return PROT_READ;
    const ElfW(Phdr) *segment = module_segment(in, PT_LOAD, address);
    if (!segment)
        return PROT_NONE;
    return (segment->p_flags & PF_R ? PROT_READ : 0) | (segment->p_flags & PF_W ? PROT_WRITE : 0) |
           (segment->p_flags & PF_X ? PROT_EXEC : 0);
}

static void read_entry(const module *in, const ElfW(Dyn) * entry, struct module_tables *tables)
{
    /* The loader adds the bias in place, except where the section is read-only. */
    uintptr_t value = entry->d_un.d_ptr;
    void *address = (void *)(value < in->dlpi_addr ? value + in->dlpi_addr : value);
    switch (entry->d_tag) {
    case DT_SYMTAB:
        tables->symbols = address;
        break;
    case DT_STRTAB:
        tables->strings = address;
        break;
    case DT_GNU_HASH:
        tables->gnu_hash = address;
        break;
    case DT_HASH:
        tables->hash = address;
        break;
    case DT_VERSYM:
        tables->versions = address;
        break;
    case DT_RELA:
    case DT_JMPREL:
        tables->relocations[entry->d_tag == DT_JMPREL].entries = address;
        break;
    case DT_RELASZ:
    case DT_PLTRELSZ:
        tables->relocations[entry->d_tag == DT_PLTRELSZ].count = value / sizeof(ElfW(Rela));
        break;
    case DT_TEXTREL:
        tables->text_relocations = true;
        break;
    default:
        break;
    }
}

void module_read_tables(const module *in, struct module_tables *tables)
{
    *tables = (struct module_tables){0};
    for (size_t i = 0; i < in->dlpi_phnum; i++) {
        if (in->dlpi_phdr[i].p_type != PT_DYNAMIC)
            continue;
        const ElfW(Dyn) *entry = (const void *)(in->dlpi_addr + in->dlpi_phdr[i].p_vaddr);
        for (; entry->d_tag != DT_NULL; entry++)
            read_entry(in, entry, tables);
    }
}

static bool defines(const struct module_tables *tables, uint32_t index, const char *name)
{
    const ElfW(Sym) *symbol = &tables->symbols[index];
    return symbol->st_shndx != SHN_UNDEF && ELF64_ST_BIND(symbol->st_info) != STB_LOCAL &&
           !(tables->versions && tables->versions[index] & VERSION_HIDDEN) &&
           strcmp(tables->strings + symbol->st_name, name) == 0;
}

static uint32_t search_gnu_hash(const struct module_tables *tables, const char *name)
{
    uint32_t bucket_count = tables->gnu_hash[0];
    uint32_t first_hashed = tables->gnu_hash[1];
    uint32_t bloom_words = tables->gnu_hash[2];
    const uint32_t *buckets = tables->gnu_hash + 4 + bloom_words * (sizeof(ElfW(Addr)) / 4);
    const uint32_t *chain = buckets + bucket_count;

    uint32_t hash = 5381;
    for (const char *c = name; *c; c++)
        hash = hash * 33 + (unsigned char)*c;
    for (uint32_t index = bucket_count ? buckets[hash % bucket_count] : 0; index; index++) {
        uint32_t link = chain[index - first_hashed];
        if ((link | 1) == (hash | 1) && defines(tables, index, name))
            return index;
        if (link & 1)
            break;
    }
    return 0;
}

/* The old table is rare, so it serves only to count the symbols. */
static uint32_t search_in_order(const struct module_tables *tables, const char *name)
{
    for (uint32_t index = 1; tables->hash && index < tables->hash[1]; index++)
        if (defines(tables, index, name))
            return index;
    return 0;
}

ElfW(Sym) * module_symbol(const module *in, const char *name)
{
    struct module_tables tables;
    module_read_tables(in, &tables);
    if (!tables.symbols || !tables.strings)
        return NULL;
    uint32_t index =
        tables.gnu_hash ? search_gnu_hash(&tables, name) : search_in_order(&tables, name);
    return index ? &tables.symbols[index] : NULL;
}

struct slice module_build_id(const module *in)
{
    for (size_t i = 0; i < in->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &in->dlpi_phdr[i];
        const char *at = (const char *)(in->dlpi_addr + segment->p_vaddr);
        const char *end = at + (segment->p_type == PT_NOTE ? segment->p_memsz : 0);
        size_t alignment = max_size(segment->p_align, 4);
        while (at + sizeof(ElfW(Nhdr)) <= end) {
            const ElfW(Nhdr) *note = (const void *)at;
            const char *value = at + align_up(sizeof *note + note->n_namesz, alignment);
            at = value + align_up(note->n_descsz, alignment);
            if (note->n_type == NT_GNU_BUILD_ID && at <= end && note->n_namesz == sizeof "GNU" &&
                memcmp(note + 1, "GNU", sizeof "GNU") == 0)
                return (struct slice){value, note->n_descsz};
        }
    }
    return (struct slice){"", 0};
}

const char *module_path(const char *loader_name)
{
    /* Filled in by the first caller, which is start-up. */
    static char executable[PATH_MAX];
    if (loader_name[0])
        return loader_name;
    /* With no AT_BASE the loader was run by name, and /proc names the loader. */
    if (!executable[0] &&
        (!getauxval(AT_BASE) || readlink("/proc/self/exe", executable, sizeof executable - 1) <= 0))
        strncpy(executable, (const char *)getauxval(AT_EXECFN), sizeof executable - 1);
    return executable;
}

const char *module_file_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

struct search {
    const char *name;
    enum module_search kind;
    bool past_us;
    struct definition found;
};

static int search_module(module *in, size_t size, void *data)
{
    (void)size;
    struct search *search = data;
    if (search->kind != MODULE_FIRST && module_is_ours(in)) {
        search->past_us = true;
        return search->kind == MODULE_BEFORE_US;
    }
    const ElfW(Sym) *symbol = module_symbol(in, search->name);
    if (!symbol || (search->found.address && !search->past_us))
        return 0;
    void *address = (void *)(in->dlpi_addr + symbol->st_value);
    if (ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC)
        address = ((void *(*)(unsigned long))address)(getauxval(AT_HWCAP));
    search->found = (struct definition){address, in->dlpi_name};
    return search->kind != MODULE_NEXT || search->past_us;
}

struct definition module_find(const char *name, enum module_search kind)
{
    struct search search = {.name = name, .kind = kind};
    dl_iterate_phdr(search_module, &search);
    return search.found;
}

bool module_at(uintptr_t address, module *found)
{
    struct dl_find_object object;
    if (_dl_find_object((void *)address, &object) != 0)
        return false;
    const struct link_map *map = object.dlfo_link_map;
    *found = (module){.dlpi_addr = map->l_addr, .dlpi_name = map->l_name};
    if (map == _r_debug.r_map && getauxval(AT_BASE)) {
        /* For an executable with gaps, the loader reports just one of its segments. */
        found->dlpi_phdr = (const void *)getauxval(AT_PHDR);
        found->dlpi_phnum = (ElfW(Half))getauxval(AT_PHNUM);
        return true;
    }
    const ElfW(Ehdr) *header = object.dlfo_map_start;
    if (memcmp(header->e_ident, ELFMAG, SELFMAG) != 0)
        return false;
    found->dlpi_phdr = (const void *)((const char *)header + header->e_phoff);
    found->dlpi_phnum = header->e_phnum;
    return true;
}

void *module_find_beside(const void *inside, const char *name)
{
    module in;
    const ElfW(Sym) *symbol = module_at((uintptr_t)inside, &in) ? module_symbol(&in, name) : NULL;
    return symbol ? (void *)(in.dlpi_addr + symbol->st_value) : NULL;
}

static struct dl_find_object loader;
static const struct r_debug *loader_state = &_r_debug;

void module_find_loader(void)
{
    void *inside = (void *)_r_debug.r_brk;
    if (_dl_find_object(inside, &loader) == 0 && module_find_beside(inside, "_r_debug"))
        loader_state = module_find_beside(inside, "_r_debug");
}

bool module_loader_code(uintptr_t address)
{
    return address >= (uintptr_t)loader.dlfo_map_start && address < (uintptr_t)loader.dlfo_map_end;
}

const struct r_debug *module_loader_state(void)
{
    return loader_state;
}

bool module_is_unloading(uintptr_t caller)
{
    return module_loader_code(caller) && loader_state->r_state == RT_DELETE;
}

const void *module_libc(void)
{
    return module_find("gnu_get_libc_version", MODULE_NEXT).address;
}
