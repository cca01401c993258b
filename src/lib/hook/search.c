#include "hook/search.h"

#include <stdio.h>
#include <string.h>

#include "common/path.h"
#include "hook/outcome.h"
#include "intercept/intercept.h"
#include "sys/say.h"

enum {
    REASON_MAX = 256,
    REMEMBERED_MAX = 8
};

/* Why a function may have been missed; empty if every module's symbols were read. */
static char blind_spot[REASON_MAX];

struct hook_search {
    const module *in;
    struct hook_target *wanted[SEARCH_TARGETS_MAX];
    size_t count;
    bool stale; /* the file is not the one that was loaded */
    struct {
        struct hook_target *target;
        uint64_t address;
    } hooked[REMEMBERED_MAX]; /* the first few, to see who else has their code */
    size_t hooked_count;
};

static bool names_module(const struct spec *spec, const module *in)
{
    return !spec->module ||
           spec_names_module(spec->module, spec->module_length, module_path(in->dlpi_name));
}

/* From the loader's hash table, with no file. False if the module does not export it. */
static bool exported_symbol(const module *in, const struct spec *spec, struct symbol *symbol)
{
    char buffer[CXX_NAME_MAX];
    struct text name = text_in(buffer, sizeof buffer);
    text_add_slice(&name, (struct slice){spec->function, strcspn(spec->function, "@")});
    const ElfW(Sym) *found = name.cut ? NULL : module_symbol(in, name.start);
    unsigned type = found ? ELF64_ST_TYPE(found->st_info) : STT_NOTYPE;
    if (type != STT_FUNC && type != STT_GNU_IFUNC)
        return false;
    *symbol =
        (struct symbol){spec->function, found->st_value, found->st_size, type == STT_GNU_IFUNC};
    return true;
}

static bool hook_export(struct hook_target *target, const module *in, const struct spec *spec)
{
    struct symbol symbol;
    if (!exported_symbol(in, spec, &symbol))
        return false;
    /* The table leads to our relay if we have rebound the name. libc's own calls pass the tap by.
     */
    const void *tapped = intercept_behind_tap(spec->function);
    if (tapped && module_segment(in, PT_LOAD, (uintptr_t)tapped))
        symbol.address = (uintptr_t)tapped - in->dlpi_addr;
    module holder = *in;
    uintptr_t entry = in->dlpi_addr + symbol.address;
    if (!module_segment(in, PT_LOAD, entry) && module_at(entry, &holder))
        symbol = (struct symbol){.name = symbol.name, .address = entry - holder.dlpi_addr};
    target_hook_symbol(target, &holder, &symbol);
    return true;
}

/* The program calls our getline in place of libc's, so ours is the one to hook. */
static bool hook_interposed(struct hook_target *target)
{
    module ours;
    if (!module_at((uintptr_t)search_module, &ours))
        return false;
    /* An optimised build turns getline into this. */
    static const struct spec inlined = {.function = "__getdelim"};
    if (spec_names_symbol(&target->spec, "getline"))
        hook_export(target, &ours, &inlined);
    return hook_export(target, &ours, &target->spec);
}

static void consider(const struct symbol *symbol, void *data)
{
    struct hook_search *search = data;
    for (size_t i = 0; i < search->count; i++) {
        struct hook_target *target = search->wanted[i];
        enum spec_match match = spec_match(&target->spec, symbol->name);
        if (match == SPEC_UNREADABLE && strstr(target->spec.plain, "::"))
            ONCE(say_aside("a symbol that may be an instance of %s cannot be read, and is hooked "
                           "only if it is named in full: %s",
                           target->hook.name, symbol->name));
        if (match != SPEC_NAMED)
            continue;
        if (search->stale) {
            target_refuse(target, "its file has changed since it was loaded");
            continue;
        }
        uintptr_t entry = search->in->dlpi_addr + symbol->address;
        if (target_is_at(target, entry))
            continue;
        target_hook_symbol(target, search->in, symbol);
        if (target->hook.kind != HOOK_LABEL && target_is_at(target, entry) &&
            search->hooked_count < REMEMBERED_MAX) {
            search->hooked[search->hooked_count].target = target;
            search->hooked[search->hooked_count++].address = symbol->address;
        }
    }
}

/* Such as __read or read__internal_alias, which no program calls as another function. */
static bool is_private_alias(const char *name)
{
    bool mangled = name[0] == '_' && (name[1] == 'Z' || name[1] == 'R');
    return (name[0] == '_' && !mangled) || strstr(name, "alias");
}

/* A compiler or linker may give two functions one body, and then their calls are alike. */
static void tell_of_namesake(const struct symbol *symbol, void *data)
{
    struct hook_search *search = data;
    for (size_t i = 0; i < search->hooked_count; i++) {
        const struct hook_target *target = search->hooked[i].target;
        if (search->hooked[i].address != symbol->address || !target ||
            is_private_alias(symbol->name) || is_private_alias(target->spec.function) ||
            spec_names_symbol(&target->spec, symbol->name) ||
            spec_names_variant(&target->spec, symbol->name))
            continue;
        say_aside("%s has the same code as %s, so calls of both begin its scopes",
                  target->hook.name, symbol->name);
        for (size_t j = i; j < search->hooked_count; j++)
            if (search->hooked[j].target == target)
                search->hooked[j].target = NULL;
    }
}

static bool is_same_build(const module *in, const struct image *file)
{
    struct slice on_disk = image_build_id(file);
    struct slice loaded = module_build_id(in);
    return on_disk.length == loaded.length &&
           (!loaded.length || memcmp(on_disk.start, loaded.start, loaded.length) == 0);
}

/* Without its file, only what the module exports can be found. */
static void search_memory(struct hook_search *search, const char *trouble)
{
    size_t left = 0;
    for (size_t i = 0; i < search->count; i++)
        if (!hook_export(search->wanted[i], search->in, &search->wanted[i]->spec))
            search->wanted[left++] = search->wanted[i];
    search->count = left;
    if (left > 0 && !blind_spot[0])
        (void)snprintf(blind_spot, sizeof blind_spot,
                       "it was not found, but may be in %s, whose file %s",
                       path_base(module_path(search->in->dlpi_name)), trouble);
}

static void search_file(struct hook_search *search, bool is_libc)
{
    const char *name = search->in->dlpi_name;
    struct symbol_files files;
    if (!symbol_files_open(&files, module_file(name), module_path(name))) {
        search_memory(search, "cannot be read");
        return;
    }
    search->stale = !is_same_build(search->in, &files.module);
    if (search->stale)
        search_memory(search, "has changed since it was loaded");
    symbols_each_in(&files, consider, search);
    if (search->hooked_count > 0 && !is_libc)
        symbols_each_in(&files, tell_of_namesake, search);
    symbol_files_close(&files);
}

/*
 * Reading every library's symbols is most of what a hook would add to a short run. So a name that
 * is exported is not looked for again in a library that neither exports it nor has a symbol table.
 */
static bool is_surely_wanted(const module *in, const struct hook_target *target)
{
    struct symbol symbol;
    return !target->exported || target->spec.module || !in->dlpi_name[0] ||
           exported_symbol(in, &target->spec, &symbol);
}

void search_module(const module *in, struct hook_target *targets, size_t count)
{
    bool is_libc = module_segment(in, PT_LOAD, (uintptr_t)module_libc());
    struct hook_search search = {.in = in};
    bool worth_reading = false;
    for (struct hook_target *target = targets; target < targets + count; target++) {
        if (!names_module(&target->spec, in))
            continue;
        if (!target->spec.function) {
            target_hook_offset(target, in);
        } else if (!(is_libc && hook_interposed(target))) {
            search.wanted[search.count++] = target;
            worth_reading |= is_surely_wanted(in, target);
        }
    }
    if (worth_reading || (search.count > 0 && image_has_symbol_table(in->dlpi_name)))
        search_file(&search, is_libc);
}

static int note_export(module *in, size_t size, void *data)
{
    (void)size;
    struct hook_target *target = data;
    struct symbol symbol;
    target->exported = exported_symbol(in, &target->spec, &symbol);
    return target->exported;
}

void search_exports(struct hook_target *target)
{
    if (target->spec.function && !target->spec.module)
        dl_iterate_phdr(note_export, target);
}

void search_give_up(struct hook_target *target)
{
    if (blind_spot[0])
        target_refuse(target, blind_spot);
    else
        outcome_never_found(target->hook.name);
}
