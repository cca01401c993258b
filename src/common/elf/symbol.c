#include "common/elf/symbol.h"

#include <string.h>

#include "common/elf/debug_file.h"

struct symbol_walk {
    void (*visit)(const struct symbol *, void *);
    void *data;
};

static void visit_if_function(const image_symbol *entry, const char *name, void *data)
{
    const struct symbol_walk *walk = data;
    unsigned type = ELF64_ST_TYPE(entry->st_info);
    if ((type != STT_FUNC && type != STT_GNU_IFUNC) || entry->st_shndx == SHN_UNDEF ||
        entry->st_shndx == SHN_ABS || entry->st_value == 0)
        return;
    struct symbol symbol = {name, entry->st_value, entry->st_size, type == STT_GNU_IFUNC};
    walk->visit(&symbol, walk->data);
}

bool symbol_files_open(struct symbol_files *files, const char *file, const char *path)
{
    if (!image_open(&files->module, file))
        return false;
    files->has_debug = debug_file_open(&files->debug, &files->module, path);
    return true;
}

void symbol_files_close(struct symbol_files *files)
{
    if (files->has_debug)
        image_close(&files->debug);
    image_close(&files->module);
}

void symbols_each_in(const struct symbol_files *files, void (*visit)(const struct symbol *, void *),
                     void *data)
{
    struct symbol_walk walk = {visit, data};
    image_each_symbol(&files->module, visit_if_function, &walk);
    if (files->has_debug)
        image_each_symbol(&files->debug, visit_if_function, &walk);
}

bool symbols_each(const char *path, void (*visit)(const struct symbol *, void *), void *data)
{
    struct symbol_files files;
    if (!symbol_files_open(&files, path, path))
        return false;
    symbols_each_in(&files, visit, data);
    symbol_files_close(&files);
    return true;
}

struct symbol_search {
    uint64_t address;
    struct text name;
    bool found;
    uint64_t start;     /* of the best so far */
    size_t underscores; /* that its name begins with */
};

/* Takes the innermost function, and of its aliases the least private: `read`, not `__read`. */
static void consider(const struct symbol *symbol, void *data)
{
    struct symbol_search *search = data;
    uint64_t size = symbol->size > 0 ? symbol->size : 1;
    if (search->address < symbol->address || search->address - symbol->address >= size)
        return;
    size_t underscores = strspn(symbol->name, "_");
    if (search->found && (symbol->address < search->start ||
                          (symbol->address == search->start && underscores >= search->underscores)))
        return;
    search->found = true;
    search->start = symbol->address;
    search->underscores = underscores;
    text_shorten(&search->name, 0);
    text_add_slice(&search->name, (struct slice){symbol->name, strcspn(symbol->name, "@")});
}

bool symbol_name_at(const char *path, uint64_t address, char *name, size_t size)
{
    if (size == 0)
        return false;
    struct symbol_search search = {.address = address, .name = text_in(name, size)};
    return symbols_each(path, consider, &search) && search.found;
}
