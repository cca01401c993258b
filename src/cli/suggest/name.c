/* Uses the library's own symbol look-up, so that it accepts whatever is offered here. */
#include "cli/suggest/name.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/support/collection.h"
#include "common/elf/symbol.h"
#include "common/names/spec.h"
#include "common/path.h"

enum {
    NAME_LENGTH_MAX = 200 /* a longer one is a template's instance, and no better than an offset */
};

struct name_search {
    uint64_t address;
    struct list names;
    struct spec spec;
    bool here, elsewhere; /* where the spec's symbols are */
};

static void collect_names(const struct symbol *symbol, void *data)
{
    struct name_search *search = data;
    if (symbol->address != search->address || symbol->indirect)
        return;

    char plain[CXX_NAME_MAX];
    struct text text = text_in(plain, sizeof plain);
    if (cxx_plain_from_symbol(&text, symbol->name) && !text.cut)
        list_add(&search->names, xstrdup(plain));
    list_add(&search->names, xstrndup(symbol->name, spec_stem_length(symbol->name)));
    list_add(&search->names, xstrndup(symbol->name, strcspn(symbol->name, "@")));
}

static void match_spec(const struct symbol *symbol, void *data)
{
    struct name_search *search = data;
    if (spec_names_symbol(&search->spec, symbol->name))
        *(symbol->address == search->address ? &search->here : &search->elsewhere) = true;
}

static bool means_only_it(struct name_search *search, const char *path, const char *name)
{
    search->here = search->elsewhere = false;
    return strlen(name) <= NAME_LENGTH_MAX && !spec_parse(&search->spec, name) &&
           search->spec.function && symbols_each(path, match_spec, search) && search->here &&
           !search->elsewhere;
}

/* Public aliases go before internal and mangled ones, and `fopen` before `fopen64`. */
static double plainness(const void *name)
{
    return -(double)(strspn(name, "_") * NAME_LENGTH_MAX + strlen(name));
}

char *name_for_hook(const char *module_path, uint64_t address, bool *durable)
{
    struct name_search search = {.address = address};
    symbols_each(module_path, collect_names, &search);
    list_rank(&search.names, plainness);

    char *name = NULL;
    for (size_t i = 0; !name && i < search.names.count; i++)
        if (means_only_it(&search, module_path, search.names.items[i]))
            name = xstrdup(search.names.items[i]);
    list_free_items(&search.names);
    /* A suffix such as .part.0 is the compiler's whim. */
    *durable = name && !name[spec_stem_length(name)];
    return name ? name : printed("%s+0x%" PRIx64, path_base(module_path), address);
}
