/* For a terminal: what outlives requests. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/analysis/findings/holders.h"
#include "cli/analysis/findings/leaks.h"
#include "cli/output/plain.h"

enum {
    LEAK_ROWS = 5,
    CULPRITS = 3,
    CALLERS = 3,
    KEEPERS = 2,
    OWNED_BUT_ONE_IN = 20 /* stale words make a few owned allocations look lost by themselves */
};

struct leak {
    const struct handler *handler;
    const struct finding *finding;
};

/* The first row starts with `first`, and the rest with `cells`. */
static void add_callers(struct grid *grid, const char *first, const char *cells,
                        const struct stack *stack, size_t usual)
{
    struct list callers = {0};
    site_callers(stack, usual, &callers);
    for (size_t i = 0; i < callers.count; i++) {
        size_t skipped = i == usual ? callers.count - 1 - i : 0;
        char *more = skipped ? printed(", %zu call%s further out", skipped + 1, plural(skipped + 1))
                             : xstrdup("");
        i += skipped;
        grid_add(grid, "%s%*sfrom %s%s", i ? cells : first,
                 i && first != cells ? 2 * INDENT : INDENT, "", (const char *)callers.items[i],
                 more);
        free(more);
    }
    list_free_items(&callers);
}

void plain_callers(struct grid *grid, const char *cells, const struct stack *stack, size_t usual)
{
    add_callers(grid, cells, cells, stack, usual);
}

/* With `alone`, the figures would only repeat the site's. */
static void add_culprit(struct grid *grid, const struct culprit *culprit, bool alone)
{
    static const char blank[] = "\t\t\t\t";
    char *figures = printed("%" PRIu64 "\t%" PRIu64 "\t\t\t", culprit->leaked.bytes,
                            whole_count(culprit->leaked));
    add_callers(grid, alone ? blank : figures, blank, culprit->chief, CALLERS);
    free(figures);
}

static void add_culprits(struct grid *grid, const struct view *view, const struct report_site *site)
{
    struct table culprits = {0};
    culprits_find(&culprits, site);
    for (size_t i = 0; i < view_rows(view, culprits.all.count, CULPRITS); i++)
        add_culprit(grid, culprits.all.items[i], culprits.all.count == 1);
    table_free(&culprits);
}

static void add_figures(struct grid *grid, const struct view *view, const struct handler *handler,
                        struct profile_tally tally)
{
    struct leak_rate rate = leak_rate(view->profile, handler, tally.bytes);
    grid_add(grid, "%" PRIu64 "\t%" PRIu64 "\t%s\t%s", tally.bytes, whole_count(tally),
             rate.per_request > 0 ? bytes_text(rate.per_request).text : "",
             rate.per_second > 0 ? bytes_text(rate.per_second).text : "");
}

static void add_ownership(struct grid *grid, const struct finding *finding)
{
    const struct stack *owner = finding_owner(finding);
    if (finding->owns.count)
        grid_add(grid,
                 "\t\t\t\t  %" PRIu64 " bytes of its own; the rest is what only those point to",
                 finding->tally.bytes);
    if (owner) {
        struct report_site site = site_of(owner);
        char *text = site_describe(&site, true);
        grid_add(grid, "\t\t\t\t  lost with its owner, from %s", text);
        free(text);
    }
}

static void add_leak(struct grid *grid, const struct view *view, const struct leak *leak)
{
    const struct finding *finding = leak->finding;
    struct profile_tally whole = finding->tally;
    tally_add(&whole, finding->owns);
    add_figures(grid, view, leak->handler, whole);
    char *site = plain_site(finding->site);
    grid_add(grid, "%s", site);
    free(site);
    add_culprits(grid, view, finding->site);
    add_ownership(grid, finding);

    uint64_t bytes;
    const struct label *label = site_chief_label(finding->site, WEIGHT_LEAKED, &bytes);
    if (label && bytes <= finding->tally.bytes)
        grid_add(grid, "\t\t\t\t  in %s, %.0f%% of it for %s", leak->handler->name->shown,
                 100 * (double)bytes / (double)finding->tally.bytes, label->text->shown);
    else if (view->handlers.count > 1)
        grid_add(grid, "\t\t\t\t  in %s", leak->handler->name->shown);
}

static double leak_bytes(const void *leak)
{
    return (double)finding_weight(((const struct leak *)leak)->finding);
}

/* What is lost with an owner is counted in the owner's row, and gets its own only with --top. */
static bool needs_row(const struct view *view, const struct finding *finding)
{
    const struct stack *owner = view->options.top ? NULL : finding_owner(finding);
    if (!owner || !owner->fates.leaked.count ||
        finding_weight(finding) > finding->tally.bytes / OWNED_BUT_ONE_IN)
        return true;
    for (size_t i = 0; i < view->handlers.count; i++)
        if (view->handlers.items[i] == owner->handler)
            return false;
    return true;
}

static void print_leaking_sites(const struct view *view, const struct sites *sites, FILE *out)
{
    struct list all = {0};
    for (size_t i = 0; i < view->handlers.count; i++) {
        for (size_t j = 0; j < sites[i].findings.all.count; j++) {
            struct leak leak = {view->handlers.items[i], sites[i].findings.all.items[j]};
            if (leak.finding->kind == SURVIVAL_LEAKED && needs_row(view, leak.finding))
                list_add(&all, xmemdup(&leak, sizeof leak, sizeof leak));
        }
    }
    list_rank(&all, leak_bytes);

    struct grid grid = {.align = "rrrrl"};
    size_t rows = view_rows(view, all.count, LEAK_ROWS);
    plain_heading(&grid,
                  view->whole_process ? "bytes\tallocs\t\ta second\t"
                                      : "bytes\tallocs\ta request\ta second\t",
                  "LEAKED", rows, all.count);
    for (size_t i = 0; i < rows; i++)
        add_leak(&grid, view, all.items[i]);
    grid_print(&grid, out, INDENT);
    list_free_items(&all);
}

void plain_leaks(const struct view *view, const struct sites *sites, FILE *out)
{
    struct leaks leaks;
    leaks_find(&leaks, view);
    if (leaks.headline) {
        paragraph_print(leaks.headline, out, 0);
        if (sites)
            print_leaking_sites(view, sites, out);
        for (size_t i = 0; i < leaks.advice.count; i++)
            paragraph_print(leaks.advice.items[i], out, INDENT);
        fputc('\n', out);
    }
    leaks_free(&leaks);
}

static void add_keepers(struct grid *grid, const struct view *view, const struct report_site *site)
{
    struct table keepers = {0};
    keepers_find(&keepers, site);
    for (size_t i = 0; i < view_rows(view, keepers.all.count, KEEPERS); i++)
        grid_add(grid, "\t\t  held by %s", ((const struct keeper *)keepers.all.items[i])->text);
    keepers_free(&keepers);
}

void plain_findings(struct grid *grid, const struct view *view, const struct handler *handler,
                    const struct sites *sites, size_t usual)
{
    const struct list *all = &sites->findings.all;
    size_t of_kind[SURVIVALS] = {0};
    struct list shown = {0};
    for (size_t i = 0; i < all->count; i++) {
        enum survival kind = ((const struct finding *)all->items[i])->kind;
        if (of_kind[kind]++ < view_rows(view, SIZE_MAX, usual) && kind != SURVIVAL_LEAKED)
            list_add(&shown, all->items[i]);
    }

    bool outside = handler_is_outside(handler);
    plain_heading(grid, "bytes\tallocs\t",
                  outside ? "NEVER FREED" : "SITES THAT OUTLIVE THE REQUEST", shown.count,
                  all->count - of_kind[SURVIVAL_LEAKED]);
    for (size_t i = 0; i < shown.count; i++) {
        const struct finding *finding = shown.items[i];
        char *site = plain_site(finding->site);
        bool tagged = !outside || finding->kind != SURVIVAL_UNCLEAR;
        grid_add(grid, "%" PRIu64 "\t%" PRIu64 "\t%s%s%s", finding->tally.bytes,
                 whole_count(finding->tally), tagged ? survival_words[finding->kind].tag : "",
                 tagged ? ": " : "", site);
        if (finding_had_piled_up(finding))
            grid_add(grid, "\t\t  held and growing until then, to %s",
                     bytes_text((double)finding->most_held).text);
        if (finding_has_keepers(finding))
            add_keepers(grid, view, finding->site);
        free(site);
    }
    list_free(&shown);
}
