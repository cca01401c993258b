#include "cli/launch/hooks/lookup.h"

#include <stdlib.h>
#include <string.h>

#include "cli/support/collection.h"
#include "cli/support/nearest.h"
#include "common/elf/symbol.h"
#include "common/names/spec.h"
#include "common/path.h"

struct lookup_search {
    struct spec spec;
    bool found;
    struct nearest nearest;
    const char *prefix; /* for the names of the module that is being read */
    const char *suffix; /* a label's @argN */
};

static bool in_module(const struct spec *spec, const char *path)
{
    return !spec->module || spec_names_module(spec->module, spec->module_length, path);
}

static void match_symbol(const struct symbol *symbol, void *data)
{
    struct lookup_search *search = data;
    search->found = search->found || spec_names_symbol(&search->spec, symbol->name);
}

bool lookup_function(const struct table *modules, const char *function)
{
    struct lookup_search search = {0};
    spec_parse(&search.spec, function);
    for (size_t i = 0; i < modules->all.count && !search.found; i++) {
        if (!in_module(&search.spec, modules->all.items[i]))
            continue;
        if (!search.spec.function)
            return true; /* an offset, which the library judges */
        symbols_each(modules->all.items[i], match_symbol, &search);
    }
    return search.found;
}

bool lookup_module(const struct table *modules, const char *name)
{
    for (size_t i = 0; i < modules->all.count; i++)
        if (spec_names_module(name, strlen(name), modules->all.items[i]))
            return true;
    return false;
}

/* "libxml2" for /usr/lib/libxml2.so.2. The caller frees it. */
static char *short_name(const char *path)
{
    const char *file = path_base(path);
    const char *end = strstr(file, ".so.");
    if (!end && strlen(file) > strlen(".so") && strcmp(strchr(file, '\0') - 3, ".so") == 0)
        end = strrchr(file, '.');
    return end ? xstrndup(file, (size_t)(end - file)) : xstrdup(file);
}

/* Offers modules that are named like `typed`, each followed by `suffix`. */
static void consider_modules(struct nearest *nearest, const struct table *modules,
                             struct slice typed, const char *suffix)
{
    for (size_t i = 0; i < modules->all.count; i++) {
        char *name = short_name(modules->all.items[i]);
        nearest_consider(nearest, typed, slice_of(name), name, suffix);
        nearest_consider(nearest, typed, slice_of(path_base(modules->all.items[i])), name, suffix);
        if (slice_starts(slice_of(name), "lib"))
            nearest_consider(nearest, typed, slice_of(name + strlen("lib")), name, suffix);
        free(name);
    }
}

static void consider_symbol(const struct symbol *symbol, void *data)
{
    struct lookup_search *search = data;
    const struct spec *spec = &search->spec;
    char buffer[CXX_NAME_MAX];
    struct text name = text_in(buffer, sizeof buffer);
    if (!spec_is_entry(symbol->name))
        return;
    if (slice_starts(slice_of(spec->function), "_Z") ||
        !cxx_plain_from_symbol(&name, symbol->name)) {
        name = text_in(buffer, sizeof buffer);
        text_add_slice(&name, (struct slice){symbol->name, spec_stem_length(symbol->name)});
    }
    /* People leave outer levels out, so compare with each tail of the name. */
    struct slice typed = spec->plain[0]
                             ? slice_of(spec->plain)
                             : (struct slice){spec->function, strcspn(spec->function, "@")};
    char *offer = concat(name.start, search->suffix, NULL);
    for (const char *tail = name.start; tail && !name.cut; tail = strstr(tail, "::")) {
        tail += strspn(tail, ":");
        nearest_consider(&search->nearest, typed, slice_of(tail), search->prefix, offer);
    }
    free(offer);
}

static void consider_functions(struct lookup_search *search, const struct table *modules)
{
    for (size_t i = 0; i < modules->all.count; i++) {
        char *name = short_name(modules->all.items[i]);
        char *prefix = printed("%s:", name);
        search->prefix = search->spec.module ? prefix : "";
        symbols_each(modules->all.items[i], consider_symbol, search);
        free(prefix);
        free(name);
    }
}

const char *lookup_function_advice(const struct table *modules, const char *function)
{
    struct lookup_search search = {0};
    const struct spec *spec = &search.spec;
    spec_parse(&search.spec, function);
    search.suffix = spec->argument ? strrchr(function, '@') : "";
    if (spec->function)
        consider_functions(&search, modules);
    else
        consider_modules(&search.nearest, modules,
                         (struct slice){spec->module, spec->module_length},
                         spec->module + spec->module_length);
    return nearest_question(&search.nearest);
}

const char *lookup_module_advice(const struct table *modules, const char *name)
{
    struct nearest nearest = {0};
    consider_modules(&nearest, modules, slice_of(name), "");
    return nearest_question(&nearest);
}
