/* An ELF module as the loader lays it out in memory. */
#ifndef COMMON_ELF_LOADED_H
#define COMMON_ELF_LOADED_H

#include <link.h>

#include "common/compiler.h"
#include "common/text.h"

typedef struct dl_phdr_info module;

/* The loader's tables for one module. Absent ones are NULL. */
struct module_tables {
    const ElfW(Dyn) * entries;
    ElfW(Sym) * symbols;
    const char *strings;
    const uint32_t *gnu_hash, *hash;
    const ElfW(Half) * versions;
    struct {
        const ElfW(Rela) * entries;
        size_t count;
    } relocations[2]; /* data, less those known to name no symbol; then the PLT's */
    bool text_relocations;
};

void module_read_tables(const module *, struct module_tables *);

/* The segment of `type` that holds `address`; NULL if there is none. */
const ElfW(Phdr) * module_segment(const module *, uint32_t type, uintptr_t address);

/* How many bytes of the module can be read from `address` on. */
size_t module_readable(const module *, uintptr_t address);

/* The module's own definition of `name`, in its default version if any is; or NULL. */
ElfW(Sym) * module_symbol(const module *, const char *name);

/* The same, for tables that have been read. */
ElfW(Sym) * module_search_tables(const struct module_tables *, const char *name);

/* Whether it needs a library whose name starts with `library`, and uses that function. */
bool module_imports(const module *, const char *library, const char *name);

#endif
