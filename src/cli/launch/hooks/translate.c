#include "cli/launch/hooks/translate.h"

#include <elfutils/libdwfl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/launch/environment.h"
#include "cli/model/symbols/names.h"
#include "cli/support/collection.h"
#include "cli/support/quit.h"
#include "common/names/spec.h"
#include "common/path.h"

struct offset_search {
    struct spec spec;
    char *wanted; /* the name alone */
    struct table entries;
};

static bool is_wanted(const struct offset_search *search, const char *symbol)
{
    if (spec_names_symbol(&search->spec, symbol))
        return true;
    if (!name_is_mangled(symbol) || !name_is_rust(symbol) || !spec_is_entry(symbol))
        return false;
    char *name = name_demangle(symbol);
    char *brief = name_brief(name);
    bool same = strcmp(name, search->wanted) == 0 || strcmp(brief, search->wanted) == 0;
    free(brief);
    free(name);
    return same;
}

/* An assembler gives a label no type unless it is told to. */
static bool may_be_code(const GElf_Sym *symbol)
{
    unsigned type = GELF_ST_TYPE(symbol->st_info);
    return (type == STT_FUNC || type == STT_NOTYPE) && symbol->st_shndx != SHN_UNDEF &&
           symbol->st_shndx != SHN_ABS;
}

/* The library has looked there already, and libdw might ask a server. */
static int no_debug_file(Dwfl_Module *module, void **data, const char *name, Dwarf_Addr base,
                         const char *file, const char *link, GElf_Word crc, char **found)
{
    (void)module, (void)data, (void)name, (void)base, (void)file, (void)link, (void)crc;
    *found = NULL;
    return -1;
}

static void search_module(struct offset_search *search, const char *path)
{
    static const Dwfl_Callbacks callbacks = {.find_debuginfo = no_debug_file};
    Dwfl *session = dwfl_begin(&callbacks);
    Dwfl_Module *module = session ? dwfl_report_elf(session, path, path, -1, 0, true) : NULL;
    int count = module ? dwfl_module_getsymtab(module) : 0;
    /* The path tells namesakes apart, unless it would split the list. */
    char *real = lrealpath(path);
    const char *named = strpbrk(real, ",<>()[]{}") ? path_base(real) : real;
    for (int i = 0; i < count; i++) {
        GElf_Sym symbol;
        GElf_Addr address;
        const char *name = dwfl_module_getsym_info(module, i, &symbol, &address, NULL, NULL, NULL);
        if (!name || !may_be_code(&symbol) || !is_wanted(search, name))
            continue;
        char *entry = printed("%s+0x%" PRIx64 "=%s", named, address, search->spec.name);
        strings_add(&search->entries, entry);
        free(entry);
    }
    free(real);
    dwfl_end(session);
}

char *translate_function(const struct table *modules, const char *function)
{
    struct offset_search search = {0};
    const struct spec *spec = &search.spec;
    if (spec_parse(&search.spec, function) || !spec->function)
        return NULL;
    search.wanted = xstrndup(spec->function, strcspn(spec->function, "@"));
    for (size_t i = 0; i < modules->all.count; i++)
        if (!spec->module ||
            spec_names_module(spec->module, spec->module_length, modules->all.items[i]))
            search_module(&search, modules->all.items[i]);
    char *list = NULL;
    for (size_t i = 0; i < search.entries.all.count; i++)
        list = reconcat(list, list ? list : "", list ? "," : "", search.entries.all.items[i], NULL);
    table_free(&search.entries);
    free(search.wanted);
    return list;
}

static void replace_item(enum option_id id, const char *function, const char *entries)
{
    const char *value = getenv(option_table[id].variable);
    struct options *options = xcalloc(2, sizeof *options);
    const struct option_list *list = (const void *)((char *)options + option_table[id].offset);
    if (value)
        option_set(options, id, value);
    char *joined = xstrdup("");
    for (size_t i = 0; i < list->count; i++)
        joined = reconcat(joined, joined, i > 0 ? "," : "",
                          strcmp(list->items[i], function) == 0 ? entries : list->items[i], NULL);
    const char *problem = option_set(&options[1], id, joined);
    if (problem)
        QUIT("cannot hook %s: it has too many instances, each of which is named by its offset: %s",
             function, problem);
    if (list->count > 0)
        environment_set(id, joined);
    free(joined);
    free(options);
}

bool translate_hook(const struct table *modules, const char *function)
{
    char *entries = translate_function(modules, function);
    if (!entries)
        return false;
    replace_item(OPTION_AROUND, function, entries);
    replace_item(OPTION_EACH, function, entries);
    replace_item(OPTION_LABEL, function, entries);
    free(entries);
    return true;
}
