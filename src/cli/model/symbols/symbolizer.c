#include "cli/model/symbols/symbolizer.h"

#include <dwarf.h>
#include <stdlib.h>
#include <string.h>

#include "cli/model/symbols/names.h"
#include "common/elf/symbol.h"
#include "common/names/spec.h"

enum {
    NESTING_MAX = 256 /* blocks and inlined calls inside one function */
};

static const char *entry_text(Dwarf_Die *entry, unsigned name)
{
    Dwarf_Attribute attribute;
    return entry ? dwarf_formstring(dwarf_attr_integrate(entry, name, &attribute)) : NULL;
}

/* Only a mangled name has the class and namespace. A C symbol may be an alias or a clone's. */
static struct frame *push_frame(struct profile *profile, struct location *location,
                                Dwarf_Die *entry, const char *symbol)
{
    const char *linkage = entry_text(entry, DW_AT_linkage_name);
    const char *mangled = name_is_mangled(linkage) ? linkage : symbol;
    const char *plain = entry_text(entry, DW_AT_name);
    char *name = NULL;
    if (name_is_mangled(mangled))
        name = name_demangle(mangled);
    else if (plain && *plain)
        name = xstrdup(plain);
    else if (symbol)
        name = xstrndup(symbol, 1 + strcspn(symbol + 1, "@"));

    struct frame *frame = model_frame(profile, location, name);
    frame->rust = name_is_rust(mangled);
    free(name);
    return frame;
}

static void set_source(struct profile *profile, struct frame *frame, const char *file,
                       uint64_t line)
{
    if (file) {
        frame->file = model_string(profile, file);
        frame->line = (unsigned)line;
    }
}

/* `frame` is at the line where it calls `inlined`. */
static void set_call_source(struct profile *profile, struct frame *frame, Dwarf_Die *unit,
                            Dwarf_Die *inlined)
{
    Dwarf_Attribute attribute;
    Dwarf_Files *files;
    Dwarf_Word file;
    Dwarf_Word line;
    if (dwarf_getsrcfiles(unit, &files, NULL) == 0 &&
        dwarf_formudata(dwarf_attr(inlined, DW_AT_call_file, &attribute), &file) == 0 &&
        dwarf_formudata(dwarf_attr(inlined, DW_AT_call_line, &attribute), &line) == 0)
        set_source(profile, frame, dwarf_filesrc(files, file, NULL, NULL), line);
}

/* Moves `entry` to its child that covers `address`. */
static bool descend(Dwarf_Die *entry, Dwarf_Addr address)
{
    for (int end = dwarf_child(entry, entry); !end; end = dwarf_siblingof(entry, entry))
        if (dwarf_haspc(entry, address) > 0)
            return true;
    return false;
}

/* Asks the library's own look-up whether the name, as a report prints it, leads to the symbol. */
static bool is_hookable(const struct symbolizer *symbolizer, const struct frame *frame,
                        const struct function_range *symbol)
{
    if (!table_find(&symbolizer->hookable, &symbol->start, sizeof symbol->start))
        return false;

    struct spec spec;
    char *name = name_brief(frame->function->shown);
    char *whole = xstrndup(symbol->symbol, strcspn(symbol->symbol, ".")); /* of a .cold fragment */
    bool hookable = !spec_parse(&spec, name) &&
                    (spec_names_symbol(&spec, symbol->symbol) || spec_names_symbol(&spec, whole));
    free(whole);
    free(name);
    return hookable;
}

void symbolizer_name_code(struct symbolizer *symbolizer, struct profile *profile,
                          struct location *location)
{
    uint64_t call = location->address - 1; /* a return address may be past its function's end */
    const struct function_range *symbol = extents_find(&symbolizer->functions.symbols, call);
    struct place place = functions_place(&symbolizer->functions, call);
    struct frame *frame = push_frame(profile, location, place.has_entry ? &place.entry : NULL,
                                     symbol ? symbol->symbol : NULL);
    Dwarf_Addr start;
    if (symbol && !is_hookable(symbolizer, frame, symbol))
        location->entry = symbol->start;
    else if (!symbol && place.has_entry && dwarf_entrypc(&place.entry, &start) == 0)
        location->entry = start + symbolizer->functions.bias;

    Dwarf_Addr address = call - symbolizer->functions.bias;
    for (int i = 0; place.has_entry && i < NESTING_MAX && descend(&place.entry, address); i++) {
        if (dwarf_tag(&place.entry) == DW_TAG_inlined_subroutine) {
            set_call_source(profile, frame, &place.unit, &place.entry);
            frame = push_frame(profile, location, &place.entry, NULL);
        }
    }

    int number;
    if (place.line && dwarf_lineno(place.line, &number) == 0)
        set_source(profile, frame, dwarf_linesrc(place.line, NULL, NULL), (unsigned)number);
    if (place.gap)
        symbolizer->gap = place.gap;
}

void symbolizer_name_variable(const struct symbolizer *symbolizer, struct profile *profile,
                              struct location *location)
{
    const struct function_range *extent =
        extents_find(&symbolizer->functions.variables, location->address);
    if (!extent)
        return;

    /* gcc numbers a function's static variables: cache.0. */
    const char *symbol = extent->symbol;
    size_t length = strcspn(symbol, "@");
    const char *dot = memrchr(symbol, '.', length);
    if (dot && dot > symbol && dot[1 + strspn(dot + 1, "0123456789")] == '\0')
        length = (size_t)(dot - symbol);
    char *bare = xstrndup(symbol, length);
    char *name = name_demangle(bare);
    char *tag = strstr(name, "[abi:");
    if (tag && strcspn(tag, "]") + 1 == strlen(tag))
        *tag = '\0';
    location->variable = model_string(profile, name);
    free(name);
    free(bare);
}

static void note_hookable(const struct symbol *symbol, void *hookable)
{
    table_get(hookable, &symbol->address, sizeof symbol->address, 0, NULL);
}

const char *symbolizer_open(struct symbolizer *symbolizer, const struct build *build,
                            const struct list *folders, struct debug_index *index)
{
    const char *problem = binary_open(&symbolizer->binary, build, folders, index);
    if (problem)
        return problem;
    functions_index(&symbolizer->functions, symbolizer->binary.module);
    if (symbolizer->binary.in_place)
        symbols_each(build->path->raw, note_hookable, &symbolizer->hookable);
    return NULL;
}

void symbolizer_close(struct symbolizer *symbolizer)
{
    table_free(&symbolizer->hookable);
    functions_free(&symbolizer->functions);
    binary_close(&symbolizer->binary);
}
