/* For a terminal: what outlives requests. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/analysis/holders.h"
#include "cli/analysis/leaks.h"
#include "cli/output/plain.h"

enum {
    LEAK_ROWS = 5,
    CULPRITS = 3,
    CALLERS = 3,
    KEEPERS = 2
};

struct leak {
    const struct handler *handler;
    const struct finding *finding;
};

/* With `alone`, the figures would only repeat the site's. */
static void add_culprit(struct grid *grid, const struct culprit *culprit, bool alone)
{
    struct list callers = {0};
    site_callers(culprit->chief, CALLERS, &callers);
    for (size_t i = 0; i < callers.count; i++) {
        if (i == 0 && !alone)
            grid_add(grid, "%" PRIu64 "\t%" PRIu64, culprit->leaked.bytes,
                     whole_count(culprit->leaked));
        else
            grid_add(grid, "\t");
        grid_add(grid, "\t\t%*sfrom %s", i && !alone ? 2 * INDENT : INDENT, "",
                 (const char *)callers.items[i]);
    }
    list_free_items(&callers);
}

static void add_culprits(struct grid *grid, const struct view *view, const struct report_site *site)
{
    struct table culprits = {0};
    culprits_find(&culprits, site);
    for (size_t i = 0; i < view_rows(view, culprits.all.count, CULPRITS); i++)
        add_culprit(grid, culprits.all.items[i], culprits.all.count == 1);
    table_free(&culprits);
}

static void add_leak(struct grid *grid, const struct view *view, const struct leak *leak)
{
    const struct finding *finding = leak->finding;
    struct leak_rate rate = leak_rate(view->profile, leak->handler, finding->tally.bytes);
    char *site = plain_site(finding->site);
    grid_add(grid, "%" PRIu64 "\t%" PRIu64 "\t%s\t%s\t%s", finding->tally.bytes,
             whole_count(finding->tally),
             rate.per_request > 0 ? bytes_text(rate.per_request).text : "",
             rate.per_second > 0 ? bytes_text(rate.per_second).text : "", site);
    free(site);
    add_culprits(grid, view, finding->site);

    uint64_t bytes;
    const struct label *label = site_leakiest_label(finding->site, &bytes);
    if (label && bytes <= finding->tally.bytes)
        grid_add(grid, "\t\t\t\t  in %s, %.0f%% of it for %s", leak->handler->name->shown,
                 100 * (double)bytes / (double)finding->tally.bytes, label->text->shown);
    else if (view->handlers.count > 1)
        grid_add(grid, "\t\t\t\t  in %s", leak->handler->name->shown);
}

static double leak_bytes(const void *leak)
{
    return (double)((const struct leak *)leak)->finding->tally.bytes;
}

static void print_leaking_sites(const struct view *view, const struct sites *sites, FILE *out)
{
    struct list all = {0};
    for (size_t i = 0; i < view->handlers.count; i++) {
        for (size_t j = 0; j < sites[i].findings.all.count; j++) {
            struct leak leak = {view->handlers.items[i], sites[i].findings.all.items[j]};
            if (leak.finding->kind == SURVIVAL_LEAKED)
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
