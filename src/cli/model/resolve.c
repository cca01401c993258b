#include "cli/model/resolve.h"

#include <dwarf.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/model/binary.h"
#include "cli/model/functions.h"
#include "cli/support/console.h"

enum {
    NESTING_MAX = 256 /* blocks and inlined calls inside one function */
};

/* Puts a new innermost frame at `location`. Takes `function`, which was allocated. */
static struct frame *push_frame(struct profile *profile, struct location *location, char *function)
{
    size_t number = profile->frames.all.count;
    struct frame *frame = table_get(&profile->frames, &number, sizeof number, sizeof *frame, NULL);
    frame->named = function != NULL;
    if (!function)
        function = location_offset(location);
    frame->location = location;
    frame->function = model_label(profile, function);
    frame->outer = location->frame;
    location->frame = frame;
    free(function);
    return frame;
}

static bool is_mangled(const char *name)
{
    return name && name[0] == '_' && (name[1] == 'Z' || name[1] == 'R');
}

static const char *entry_text(Dwarf_Die *entry, unsigned name)
{
    Dwarf_Attribute attribute;
    return dwarf_formstring(dwarf_attr_integrate(entry, name, &attribute));
}

/* Only a mangled name has the class and namespace. A C symbol may be an alias or a clone's. */
static char *function_name(Dwarf_Die *entry, const char *symbol)
{
    const char *linkage = entry ? entry_text(entry, DW_AT_linkage_name) : NULL;
    if (is_mangled(linkage))
        return binary_demangle(linkage);
    if (is_mangled(symbol))
        return binary_demangle(symbol);

    const char *name = entry ? entry_text(entry, DW_AT_name) : NULL;
    if (name && *name)
        return xstrdup(name);
    return symbol ? xstrndup(symbol, 1 + strcspn(symbol + 1, "@")) : NULL;
}

static void set_source(struct profile *profile, struct frame *frame, const char *file,
                       uint64_t line)
{
    if (file) {
        frame->file = model_label(profile, file);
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

static void resolve_location(struct profile *profile, struct functions *functions,
                             struct location *location)
{
    uint64_t call = location->address - 1; /* a return address may be past its function's end */
    const char *symbol = functions_symbol(functions, call);
    Dwarf_Die entry;
    Dwarf_Die unit;
    if (!functions_entry(functions, call, &entry) || !dwarf_diecu(&entry, &unit, NULL, NULL)) {
        push_frame(profile, location, function_name(NULL, symbol));
        return;
    }

    Dwarf_Addr address = call - functions->bias;
    struct frame *frame = push_frame(profile, location, function_name(&entry, symbol));
    for (int depth = 0; depth < NESTING_MAX && descend(&entry, address); depth++) {
        if (dwarf_tag(&entry) == DW_TAG_inlined_subroutine) {
            set_call_source(profile, frame, &unit, &entry);
            frame = push_frame(profile, location, function_name(&entry, NULL));
        }
    }

    int number;
    Dwarf_Line *line = dwarf_getsrc_die(&unit, address);
    if (line && dwarf_lineno(line, &number) == 0)
        set_source(profile, frame, dwarf_linesrc(line, NULL, NULL), (unsigned)number);
}

static void resolve_module(struct profile *profile, const struct module *module,
                           const struct list *locations, const char *debug_dir)
{
    struct binary binary;
    if (!binary_open(&binary, module->build, debug_dir))
        return;

    struct functions functions;
    functions_index(&functions, binary.module);
    for (size_t i = 0; i < locations->count; i++) {
        console_progress("naming functions", i, locations->count);
        resolve_location(profile, &functions, locations->items[i]);
    }
    functions_free(&functions);
    binary_close(&binary);
}

/* Adds each location in the handler's stacks, once, to the list for its module. */
static void gather(const struct handler *handler, bool *seen, struct list *by_module)
{
    for (size_t i = 0; i < handler->stacks.count; i++) {
        const struct stack *stack = handler->stacks.items[i];
        for (size_t j = 0; j < stack->depth; j++) {
            struct location *location = stack->locations[j];
            if (location->module && !seen[location->id - 1])
                list_add(&by_module[location->module->id - 1], location);
            seen[location->id - 1] = true;
        }
    }
}

void resolve_names(struct profile *profile, const struct list *handlers, const char *debug_dir)
{
    const struct list *modules = &profile->modules.all;
    bool *seen = xcalloc(profile->locations.all.count, sizeof *seen);
    struct list *by_module = xcalloc(modules->count, sizeof *by_module);
    for (size_t i = 0; i < handlers->count; i++)
        gather(handlers->items[i], seen, by_module);

    for (size_t i = 0; i < modules->count; i++) {
        if (by_module[i].count)
            resolve_module(profile, modules->items[i], &by_module[i], debug_dir);
        list_free(&by_module[i]);
    }
    free(by_module);
    free(seen);
    resolve_offsets(profile);
}

void resolve_offsets(struct profile *profile)
{
    for (size_t i = 0; i < profile->locations.all.count; i++) {
        struct location *location = profile->locations.all.items[i];
        if (!location->frame)
            push_frame(profile, location, NULL);
    }
}

char *location_offset(const struct location *location)
{
    if (!location->module)
        return printed("0x%" PRIx64, location->address);
    return printed("%s+0x%" PRIx64, location->module->name->raw, location->address);
}
