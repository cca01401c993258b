#include "cli/analysis/sites.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/analysis/wrapper.h"
#include "cli/model/symbols/names.h"
#include "cli/model/symbols/perf_map.h"
#include "cli/support/console.h"
#include "common/path.h"

enum {
    PILE_LEAST = 10,   /* requests */
    RISING_ONE_IN = 16 /* the last scan that saw it rise may have come early */
};

static bool is_start_up(const struct frame *frame)
{
    return strcmp(frame->function->raw, "_start") == 0;
}

/* A stripped xmalloc: it has no name, calls out of its module to allocate, and is called a lot. */
static bool is_nameless_wrapper(const struct list *frames, size_t at)
{
    const struct frame *frame = frames->items[at];
    const struct frame *callee = at ? frames->items[at - 1] : NULL;
    return !frame->named && frame->location->has_many_callers &&
           (!callee || callee->location->module != frame->location->module) &&
           at + 1 < frames->count && !frame_is_wrapper(frames->items[at + 1]);
}

static bool is_own_code(const struct frame *frame);

/* A library of the program's own that the script has called is named too, with its line. */
static struct report_site locate_in_script(const struct list *frames, size_t script)
{
    struct report_site site = {.frame = frames->items[script]};
    const struct frame *interpreter = script ? frames->items[script - 1] : NULL;
    for (size_t i = 0; i < script && !site.via; i++) {
        const struct frame *frame = frames->items[i];
        if (frame->location->module != interpreter->location->module && frame->file &&
            !frame_is_wrapper(frame) && is_own_code(frame) && !frame->location->module->program)
            site.via = frame;
    }
    return site;
}

static struct report_site locate(const struct list *frames)
{
    for (size_t i = 0; i < frames->count; i++)
        if (frame_language(frames->items[i]))
            return locate_in_script(frames, i);
    size_t at = 0;
    while (at < frames->count && frame_is_wrapper(frames->items[at]))
        at++;
    if (at == frames->count)
        return (struct report_site){.frame = at ? frames->items[0] : NULL};
    at += is_nameless_wrapper(frames, at);

    struct report_site site = {.frame = frames->items[at],
                               .via = at ? frames->items[at - 1] : NULL};
    for (; !site.frame->named && !site.within && at < frames->count; at++) {
        const struct frame *caller = frames->items[at];
        if (caller->named && !frame_is_wrapper(caller) && !is_start_up(caller))
            site.within = caller;
    }
    return site;
}

struct report_site site_of(const struct stack *stack)
{
    struct list frames = {0};
    stack_frames(stack, &frames);
    struct report_site site = locate(&frames);
    site.route = stack->route;
    list_free(&frames);
    return site;
}

static uint64_t function_id(const struct frame *frame)
{
    return frame ? frame->function->id : 0;
}

struct site_key {
    uint64_t function, file, line, via, within, route;
};

static struct site_key key_of(struct report_site site)
{
    const struct frame *frame = site.frame;
    /* One line of script allocates by several routes, as when libc allocates for it too. */
    if (frame && frame_language(frame) && site.route != PROFILE_ROUTE_MAPPED)
        site.route = PROFILE_ROUTE_POOL;
    return (struct site_key){function_id(frame),       frame && frame->file ? frame->file->id : 0,
                             frame ? frame->line : 0,  function_id(site.via),
                             function_id(site.within), site.route};
}

static struct report_site *find_site(struct sites *sites, const struct report_site *found)
{
    struct site_key key = key_of(*found);
    bool added;
    struct report_site *site = table_get(&sites->table, &key, sizeof key, sizeof *site, &added);
    if (added) {
        *site = *found;
        list_add(&sites->heaviest, site);
    }
    if (found->route == PROFILE_ROUTE_POOL)
        site->route = found->route;
    return site;
}

static double bytes_made(const void *site)
{
    return (double)((const struct report_site *)site)->fates.made.bytes;
}

static double bytes_survived(const void *site)
{
    return (double)((const struct report_site *)site)->fates.survived.bytes;
}

static double bytes_leaked(const void *site)
{
    return (double)((const struct report_site *)site)->fates.leaked.bytes;
}

/* What grows is what people come for, so only what is certainly dangerous goes before the size. */
static double danger(const void *item)
{
    const struct report_site *site = item;
    return (site->survival > SURVIVAL_HEAP) + (site->survival == SURVIVAL_LATER);
}

uint64_t finding_weight(const struct finding *finding)
{
    return figure_less(finding->tally.bytes, finding->owned.bytes) + finding->owns.bytes;
}

static double finding_bytes(const void *finding)
{
    return (double)finding_weight(finding);
}

static double finding_interest(const void *finding)
{
    static const enum survival order[] = {SURVIVAL_LEAKED,  SURVIVAL_GROWING, SURVIVAL_PILING,
                                          SURVIVAL_UNCLEAR, SURVIVAL_LASTING, SURVIVAL_RARE,
                                          SURVIVAL_LATER,   SURVIVAL_RECENT};
    size_t place = 0;
    while (place < LENGTH(order) && order[place] != ((const struct finding *)finding)->kind)
        place++;
    return -(double)place;
}

/* Only a whole stack knows what it owns, so a label's part of it gets its share of that. */
static struct profile_tally share_of(const struct stack *stack, struct profile_tally tally)
{
    uint64_t leaked = stack->fates.leaked.count, whole = stack->whole->fates.leaked.count;
    double share = leaked < whole ? (double)leaked / (double)whole : 1;
    return (struct profile_tally){(uint64_t)((double)tally.count * share),
                                  (uint64_t)((double)tally.bytes * share)};
}

bool stacks_share_site(const struct stack *one, const struct stack *other)
{
    struct site_key keys[] = {key_of(site_of(one)), key_of(site_of(other))};
    return one->handler == other->handler && memcmp(keys, keys + 1, sizeof *keys) == 0;
}

/* In a tree or a list, a site's allocations own one another. */
static struct profile_tally owned_by_own_site(const struct stack *whole)
{
    struct profile_tally owned = {0};
    for (size_t i = 0; i < whole->holders.count; i++) {
        const struct holder *holder = whole->holders.items[i];
        if (holder->kind == PROFILE_LOST_WITH_STACK && holder->stack &&
            stacks_share_site(whole, holder->stack))
            tally_add(&owned, holder->held);
    }
    return tally_least(owned, whole->owned);
}

static void add_finding(struct sites *sites, const struct report_site *site,
                        const struct stack *stack, enum survival kind, struct profile_tally tally)
{
    const uintptr_t key[] = {(uintptr_t)site, kind};
    struct finding *finding = table_get(&sites->findings, key, sizeof key, sizeof *finding, NULL);
    finding->site = site;
    finding->kind = kind;
    tally_add(&finding->tally, tally);
    figure_add(&finding->most_held, stack->most_held);
    finding->rose_to_the_end |= stack->rose_to_the_end;
    figure_add(&finding->repeats, stack->repeats);
    if (kind == SURVIVAL_LEAKED) {
        tally_add(&finding->owns, share_of(stack, stack->whole->owns));
        tally_add(&finding->owned, tally_least(share_of(stack, stack->whole->owned), tally));
        tally_add(&finding->within,
                  tally_least(share_of(stack, owned_by_own_site(stack->whole)), tally));
    }
    if (!finding->chief || tally.bytes > finding->chief_bytes) {
        finding->chief = stack;
        finding->chief_bytes = tally.bytes;
    }
}

bool finding_had_piled_up(const struct finding *finding)
{
    return finding->kind == SURVIVAL_LATER && finding->repeats >= PILE_LEAST &&
           finding->most_held >
               finding->tally.bytes / (finding->rose_to_the_end ? RISING_ONE_IN : 2) &&
           finding->site->fates.held.bytes < finding->most_held / 2;
}

static void add_stack(struct sites *sites, const struct profile *profile,
                      const struct handler *handler, const struct stack *stack)
{
    struct report_site found = site_of(stack);
    struct report_site *site = find_site(sites, &found);
    fates_add(&site->fates, &stack->fates);
    list_add(&site->stacks, (void *)stack);

    struct profile_tally kinds[SURVIVALS];
    stack_survivors(profile, handler, stack, kinds);
    for (enum survival kind = 0; kind < SURVIVALS; kind++)
        if (kinds[kind].count)
            add_finding(sites, site, stack, kind, kinds[kind]);

    enum survival survival = stack_danger(stack, kinds);
    if (survival > site->survival) {
        if (site->survival == SURVIVAL_NONE)
            list_add(&sites->outliving, site);
        site->survival = survival;
    }
}

/* Scans may miss a peak. But what all other survivors together cannot explain of it was this
 * site's. */
static void raise_most_held(struct finding *finding, const struct profile *profile,
                            const struct handler *handler)
{
    if (finding->kind != SURVIVAL_LATER || handler->narrowed || profile->window ||
        finding->chief->label)
        return;
    uint64_t others = figure_less(handler->survivors.bytes, finding->tally.bytes);
    figure_raise(&finding->most_held,
                 figure_least(figure_less(handler->most_surviving, others), finding->tally.bytes));
}

void sites_find_among(struct sites *sites, const struct profile *profile,
                      const struct handler *handler, const struct list *stacks)
{
    *sites = (struct sites){0};
    for (size_t i = 0; i < stacks->count; i++) {
        console_progress("finding sites", i, stacks->count);
        add_stack(sites, profile, handler, stacks->items[i]);
    }
    for (size_t i = 0; i < sites->findings.all.count; i++) {
        struct finding *finding = sites->findings.all.items[i];
        raise_most_held(finding, profile, handler);
        finding->owns = tally_less(finding->owns, finding->within);
        finding->owned = tally_less(finding->owned, finding->within);
    }
    list_rank(&sites->heaviest, bytes_made);
    list_rank(&sites->outliving, bytes_survived);
    list_rank(&sites->outliving, danger);
    list_rank(&sites->outliving, bytes_leaked);
    list_rank(&sites->findings.all, finding_bytes);
    list_rank(&sites->findings.all, finding_interest);
    console_clear();
}

void sites_find(struct sites *sites, const struct profile *profile, const struct handler *handler)
{
    sites_find_among(sites, profile, handler, &handler->stacks);
}

void sites_of_request(struct sites *sites, const struct profile *profile,
                      const struct handler *handler, const struct heavy_request *request)
{
    struct list stacks = {0};
    for (size_t i = 0; i < request->stack_count; i++)
        list_add(&stacks, (void *)&request->stacks[i]);
    sites_find_among(sites, profile, handler, &stacks);
    list_free(&stacks);
}

void sites_weigh(struct sites *sites, enum weight weight)
{
    if (weight == WEIGHT_LEAKED)
        list_rank(&sites->heaviest, bytes_leaked);
}

void sites_free(struct sites *sites)
{
    for (size_t i = 0; i < sites->heaviest.count; i++)
        list_free(&((struct report_site *)sites->heaviest.items[i])->stacks);
    list_free(&sites->heaviest);
    list_free(&sites->outliving);
    table_free(&sites->findings);
    table_free(&sites->table);
}

enum wording {
    WORDING_STABLE, /* with nothing that a rebuild changes */
    WORDING_BRIEF,
    WORDING_FULL
};

/* Frees `text`. */
static char *append_function(char *text, const char *joint, const struct frame *frame,
                             enum wording wording)
{
    const char *name = frame->function->shown;
    char *shown = wording == WORDING_FULL ? xstrdup(name) : name_brief(name);
    char *longer = reconcat(text, text, joint, shown, NULL);
    free(shown);
    return longer;
}

static char *append_line(char *text, const struct frame *frame, enum wording wording)
{
    const char *file = frame->file->shown;
    char *place =
        printed(" (%s:%u)", wording == WORDING_FULL ? file : path_base(file), frame->line);
    text = reconcat(text, text, place, NULL);
    free(place);
    return text;
}

static char *describe(const struct report_site *site, enum wording wording)
{
    const struct frame *frame = site->frame;
    if (!frame)
        return xstrdup(NO_STACK_NAME);

    char *text = append_function(xstrdup(""), "", frame, wording);
    const struct module *module = frame->location->module;
    if (wording != WORDING_STABLE && frame->file) {
        text = append_line(text, frame, wording);
    } else if (wording != WORDING_STABLE && frame->named && module) {
        text = reconcat(text, text, " (", module->name->shown, ")", NULL);
    }
    if (site->within)
        text = append_function(text, " under ", site->within, wording);
    if (!site->via)
        return text;
    text = append_function(text, " via ", site->via, wording);
    return wording != WORDING_STABLE && frame_language(frame)
               ? append_line(text, site->via, wording)
               : text;
}

char *site_describe(const struct report_site *site, bool line)
{
    return describe(site, line ? WORDING_BRIEF : WORDING_STABLE);
}

char *site_describe_fully(const struct report_site *site)
{
    return describe(site, WORDING_FULL);
}

char *site_hook(const struct report_site *site)
{
    const struct frame *frame = site->frame;
    if (!frame || !frame->location->module || frame_language(frame) ||
        perf_map_is(frame->location->module))
        return NULL;
    const struct location *location = frame->location;
    if (location->entry)
        return printed("%s+0x%" PRIx64, location->module->name->shown, location->entry);
    while (frame->outer)
        frame = frame->outer;
    return name_brief(frame->function->shown);
}

static bool is_own_script(const char *path)
{
    static const char *const others[] = {
        "/usr/lib", "/usr/share/", "/lib/python", "/lib/ruby", "/gems/", "/vendor/", "<"};
    for (size_t i = 0; i < LENGTH(others); i++)
        if (strstr(path, others[i]))
            return false;
    return true;
}

/* In the program itself, or in a library or a plug-in that did not come with the system. */
static bool is_own_code(const struct frame *frame)
{
    const struct module *module = frame ? frame->location->module : NULL;
    if (!module)
        return false;
    if (module->language)
        return frame->file && is_own_script(frame->file->raw);
    struct slice path = slice_of(module->build->path->raw);
    return module->program || (!slice_starts(path, "/usr/lib") && !slice_starts(path, "/lib"));
}

void site_callers(const struct stack *stack, size_t usual, struct list *lines)
{
    struct list frames = {0};
    const struct frame *site = site_of(stack).frame;
    bool passed = false, reached = is_own_code(site);
    stack_frames(stack, &frames);
    for (size_t i = 0; i < frames.count && (lines->count < usual || !reached); i++) {
        const struct frame *frame = frames.items[i];
        /* A script's callers are its own, and not the interpreter's. */
        bool is_shown = site && passed && frame_language(site)
                            ? frame_language(frame) != 0
                            : passed && !frame_is_wrapper(frame) && !is_start_up(frame);
        if (is_shown) {
            list_add(lines, site_describe(&(struct report_site){.frame = frame}, frame->file));
            reached |= is_own_code(frame);
        }
        passed |= frame == site;
    }
    while (!reached && lines->count > usual)
        free(lines->items[--lines->count]);
    list_free(&frames);
}
