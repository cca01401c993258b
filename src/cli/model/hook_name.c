/* Uses the library's own symbol look-up, so that it accepts whatever is offered here. */
#include "cli/model/hook_name.h"

#include <stdlib.h>
#include <string.h>

#include "cli/model/binary.h"
#include "cli/model/resolve.h"
#include "elf/spec.h"
#include "elf/symbol.h"

struct search {
    uint64_t address;
    struct list names;
    struct spec spec;
    bool here, elsewhere; /* where the spec's symbols are */
};

static void collect_names(const struct symbol *symbol, void *data)
{
    struct search *search = data;
    if (symbol->address != search->address || symbol->indirect)
        return;

    char plain[CXX_NAME_MAX];
    struct text text = text_in(plain, sizeof plain);
    if (cxx_plain_from_symbol(&text, symbol->name) && !text.cut)
        list_add(&search->names, xstrdup(plain));
    list_add(&search->names, xstrndup(symbol->name, strcspn(symbol->name, ".@")));
    list_add(&search->names, xstrndup(symbol->name, strcspn(symbol->name, "@")));
}

static void match_spec(const struct symbol *symbol, void *data)
{
    struct search *search = data;
    if (spec_names_symbol(&search->spec, symbol->name))
        *(symbol->address == search->address ? &search->here : &search->elsewhere) = true;
}

static bool means_only_it(struct search *search, const char *path, const char *name)
{
    search->here = search->elsewhere = false;
    return !spec_parse(&search->spec, name) && search->spec.function &&
           symbols_each(path, match_spec, search) && search->here && !search->elsewhere;
}

/* Public aliases go before internal and mangled ones. */
static double plainness(const void *name)
{
    return -(double)strspn(name, "_");
}

char *hook_name(const struct location *entry)
{
    const struct build *build = entry->module->build;
    struct search search = {.address = entry->address};
    struct binary binary;
    struct debug_index index = {0};
    if (!binary_open(&binary, build, &(struct list){0}, &index) && binary.in_place)
        symbols_each(build->path->raw, collect_names, &search);
    binary_close(&binary);
    debug_index_free(&index);
    list_rank(&search.names, plainness);

    char *name = NULL;
    for (size_t i = 0; !name && i < search.names.count; i++)
        if (means_only_it(&search, build->path->raw, search.names.items[i]))
            name = xstrdup(search.names.items[i]);
    list_free_items(&search.names);
    return name ? name : location_offset(entry);
}
