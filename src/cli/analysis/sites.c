#include "cli/analysis/sites.h"

#include <stdlib.h>
#include <string.h>

#include "cli/model/figures.h"
#include "cli/support/console.h"

static bool starts_with_any(const char *text, const char *const *prefixes)
{
    for (; *prefixes; prefixes++)
        if (strncmp(text, *prefixes, strlen(*prefixes)) == 0)
            return true;
    return false;
}

static bool is_wrapper_name(const char *name)
{
    static const char *const runtime[] = {"std::", "__gnu_cxx::", "operator new", "alloc::", NULL};
    static const char *const parts[] = {"malloc", "calloc", "realloc", "strdup", "strndup"};
    static const char ending[] = "alloc";

    for (size_t i = 0; i < LENGTH(parts); i++)
        if (strcasestr(name, parts[i]))
            return true;
    size_t length = strlen(name);
    return starts_with_any(name, runtime) ||
           (length >= strlen(ending) && strcasecmp(name + length - strlen(ending), ending) == 0);
}

static bool is_wrapper(const struct frame *frame)
{
    static const char *const runtime[] = {"libc.so", "libstdc++.so", "libc++.so", "ld-linux", NULL};
    const struct module *module = frame->location->module;
    if (module && starts_with_any(module->name->raw, runtime))
        return true;
    if (!frame->named)
        return false;
    /* An inlined method may be known by its bare name alone, but its header tells. */
    return is_wrapper_name(frame->function->raw) ||
           (frame->file && strstr(frame->file->raw, "/include/c++/"));
}

static struct site locate(const struct list *frames)
{
    size_t at = 0;
    while (at < frames->count && is_wrapper(frames->items[at]))
        at++;
    if (at == frames->count)
        return (struct site){.frame = at ? frames->items[0] : NULL};

    struct site site = {.frame = frames->items[at], .via = at ? frames->items[at - 1] : NULL};
    for (; !site.frame->named && !site.within && at < frames->count; at++) {
        const struct frame *caller = frames->items[at];
        if (caller->named && !is_wrapper(caller))
            site.within = caller;
    }
    return site;
}

static uint64_t function_id(const struct frame *frame)
{
    return frame ? frame->function->id : 0;
}

static struct site *find_site(struct sites *sites, const struct site *found)
{
    const struct frame *frame = found->frame;
    const uint64_t key[] = {function_id(frame),         frame && frame->file ? frame->file->id : 0,
                            frame ? frame->line : 0,    function_id(found->via),
                            function_id(found->within), found->route};
    bool added;
    struct site *site = table_get(&sites->table, key, sizeof key, sizeof *site, &added);
    if (added) {
        *site = *found;
        list_add(&sites->heaviest, site);
    }
    return site;
}

static double bytes_made(const void *site)
{
    return (double)((const struct site *)site)->fates.made.bytes;
}

static double bytes_survived(const void *site)
{
    return (double)((const struct site *)site)->fates.survived.bytes;
}

/* The leak is what people come for, so only what is certainly dangerous goes before the size. */
static double danger(const void *item)
{
    const struct site *site = item;
    return (site->survival > SURVIVAL_HEAP) + (site->survival == SURVIVAL_LATER);
}

void sites_find(struct sites *sites, const struct profile *profile, const struct handler *handler)
{
    struct list frames = {0};
    *sites = (struct sites){0};
    for (size_t i = 0; i < handler->stacks.count; i++) {
        const struct stack *stack = handler->stacks.items[i];
        console_progress("finding sites", i, handler->stacks.count);
        stack_frames(stack, &frames);
        struct site found = locate(&frames);
        found.route = stack->route;

        struct site *site = find_site(sites, &found);
        enum survival survival = stack_survival(profile, handler, stack);
        fates_add(&site->fates, &stack->fates);
        if (survival > site->survival) {
            if (site->survival == SURVIVAL_NONE)
                list_add(&sites->outliving, site);
            site->survival = survival;
        }
    }
    list_free(&frames);
    list_rank(&sites->heaviest, bytes_made);
    list_rank(&sites->outliving, bytes_survived);
    list_rank(&sites->outliving, danger);
    console_clear();
}

void sites_free(struct sites *sites)
{
    list_free(&sites->heaviest);
    list_free(&sites->outliving);
    table_free(&sites->table);
}

/* Template arguments can fill a screen, so they are left out. Frees `text`. */
static char *append_function(char *text, const char *joint, const struct frame *frame)
{
    const char *name = frame->function->shown;
    char *brief = xstrdup(name);
    if (strstr(name, "::") && !strstr(name, "operator")) {
        char *end = brief;
        for (size_t depth = 0; *name; name++) {
            depth -= *name == '>' && depth > 0;
            if (depth == 0)
                *end++ = *name;
            depth += *name == '<';
        }
        *end = '\0';
    }
    char *longer = reconcat(text, text, joint, brief, NULL);
    free(brief);
    return longer;
}

char *site_describe(const struct site *site, bool line)
{
    const struct frame *frame = site->frame;
    if (!frame)
        return xstrdup(NO_STACK_NAME);

    char *text = append_function(xstrdup(""), "", frame);
    const struct module *module = frame->location->module;
    if (line && frame->file) {
        char *place = printed(" (%s:%u)", lbasename(frame->file->shown), frame->line);
        text = reconcat(text, text, place, NULL);
        free(place);
    } else if (line && frame->named && module) {
        text = reconcat(text, text, " (", module->name->shown, ")", NULL);
    }
    if (site->within)
        text = append_function(text, " under ", site->within);
    return site->via ? append_function(text, " via ", site->via) : text;
}
