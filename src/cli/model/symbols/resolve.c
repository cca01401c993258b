#include "cli/model/symbols/resolve.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/model/symbols/perf_map.h"
#include "cli/model/symbols/symbolizer.h"
#include "cli/support/console.h"

struct cached_symbolizer {
    struct symbolizer symbolizer;
    bool tried;
    const char *gap_said;
};

/* What is to be named in one module. */
struct wanted_address {
    struct list code, variables;
};

static struct cached_symbolizer *find_symbolizer(struct resolver *resolver,
                                                 const struct build *build)
{
    char *id = build_id_text(build);
    char *key = printed("%s %" PRIu64 " %" PRIu64 " %s", id, build->file_size, build->modified,
                        build->path->raw);
    struct cached_symbolizer *cached =
        table_get(&resolver->symbolizers, key, strlen(key), sizeof *cached, NULL);
    free(key);
    free(id);
    return cached;
}

static void open_symbolizer(struct resolver *resolver, struct cached_symbolizer *cached,
                            const struct module *module)
{
    struct symbolizer *symbolizer = &cached->symbolizer;
    const char *path = module->build->path->raw;
    cached->tried = true;
    symbolizer_close(symbolizer);
    const char *problem =
        symbolizer_open(symbolizer, module->build, &resolver->debug_dirs, &resolver->index);
    if (problem && !module->packed)
        console_say("warning: no function names from %s: %s", path, problem);
    if (!problem && (problem = binary_unreadable_lines(&symbolizer->binary)))
        console_say("warning: no source lines from %s: %s", path, problem);
}

static void resolve_module(struct resolver *resolver, struct profile *profile,
                           const struct module *module, const struct wanted_address *wanted)
{
    if (perf_map_is(module)) {
        perf_map_name(profile, module, &wanted->code);
        return;
    }
    struct cached_symbolizer *cached = find_symbolizer(resolver, module->build);
    struct symbolizer *symbolizer = &cached->symbolizer;
    if (!cached->tried || binary_is_stale(&symbolizer->binary))
        open_symbolizer(resolver, cached, module);
    if (!symbolizer->binary.session)
        return;

    for (size_t i = 0; i < wanted->code.count; i++) {
        console_progress("naming functions", i, wanted->code.count);
        symbolizer_name_code(symbolizer, profile, wanted->code.items[i]);
    }
    for (size_t i = 0; i < wanted->variables.count; i++)
        symbolizer_name_variable(symbolizer, profile, wanted->variables.items[i]);
    if (symbolizer->gap && !cached->gap_said) {
        console_say("warning: %s: %s", module->build->path->raw, symbolizer->gap);
        cached->gap_said = symbolizer->gap;
    }
}

/* Adds each of the stack's locations that has no name, once, to the list for its module. */
static void gather(const struct stack *stack, bool *seen, struct wanted_address *by_module)
{
    for (size_t i = 0; i < stack->depth; i++) {
        struct location *location = stack->locations[i];
        if (location->module && !location->frame && !seen[location->id - 1])
            list_add(&by_module[location->module->id - 1].code, location);
        seen[location->id - 1] = true;
    }
}

/* A holder may be under any handler. */
static void gather_holders(const struct profile *profile, bool *seen,
                           struct wanted_address *by_module)
{
    for (size_t i = 0; i < profile->holders.all.count; i++) {
        const struct holder *holder = profile->holders.all.items[i];
        struct location *global = holder->global;
        if (holder->stack)
            gather(holder->stack, seen, by_module);
        if (global && global->module && !global->variable)
            list_add(&by_module[global->module->id - 1].variables, global);
    }
}

void resolve_names(struct resolver *resolver, struct profile *profile, const struct list *handlers)
{
    const struct list *modules = &profile->modules.all;
    bool *seen = xcalloc(profile->locations.all.count, sizeof *seen);
    struct wanted_address *by_module = xcalloc(modules->count, sizeof *by_module);
    for (size_t i = 0; i < handlers->count; i++) {
        const struct handler *handler = handlers->items[i];
        for (size_t j = 0; j < handler->stacks.count; j++)
            gather(handler->stacks.items[j], seen, by_module);
        for (size_t j = 0; j < handler->mappings.count; j++)
            gather(handler->mappings.items[j], seen, by_module);
    }
    gather_holders(profile, seen, by_module);

    for (size_t i = 0; i < modules->count; i++) {
        if (by_module[i].code.count || by_module[i].variables.count)
            resolve_module(resolver, profile, modules->items[i], &by_module[i]);
        list_free(&by_module[i].code);
        list_free(&by_module[i].variables);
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
            model_frame(profile, location, NULL);
    }
}

void resolver_free(struct resolver *resolver)
{
    for (size_t i = 0; i < resolver->symbolizers.all.count; i++)
        symbolizer_close(
            &((struct cached_symbolizer *)resolver->symbolizers.all.items[i])->symbolizer);
    table_free(&resolver->symbolizers);
    debug_index_free(&resolver->index);
    list_free(&resolver->debug_dirs);
}
