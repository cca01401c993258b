#include "cli/analysis/findings/growth.h"

#include <stdlib.h>

#include "cli/analysis/findings/account.h"
#include "cli/analysis/findings/holders.h"

enum {
    BYTES_LEAST = 1 << 20,
    GROWTH_ONE_IN = 20
};

static void add(struct growths *growths, struct growth growth, enum weight weight, uint64_t least)
{
    if (growth.bytes < least)
        return;
    uint64_t bytes, whole = fates_weight(&growth.site->fates, weight);
    growth.label = site_chief_label(growth.site, weight, &bytes);
    growth.share = bytes < whole ? (double)bytes / (double)whole : 1;
    list_add(&growths->all, xmemdup(&growth, sizeof growth, sizeof growth));
}

static const struct sites *find_sites(struct growths *growths, const struct profile *profile,
                                      const struct handler *handler, const struct list *stacks)
{
    struct sites *sites = xmalloc(sizeof *sites);
    sites_find_among(sites, profile, handler, stacks);
    list_add(&growths->owned, sites);
    return sites;
}

static void add_mappings(struct growths *growths, const struct profile *profile,
                         const struct handler *handler, uint64_t least)
{
    const struct sites *sites = find_sites(growths, profile, handler, &handler->mappings);
    for (size_t i = 0; i < sites->heaviest.count; i++) {
        const struct report_site *site = sites->heaviest.items[i];
        add(growths,
            (struct growth){.handler = handler,
                            .site = site,
                            .chief = stacks_heaviest(&site->stacks, WEIGHT_LIVE),
                            .kind = "mapped",
                            .bytes = fates_live(&site->fates).bytes},
            WEIGHT_LIVE, least);
    }
}

static void add_held(struct growths *growths, const struct profile *profile,
                     const struct handler *handler, uint64_t least)
{
    const struct sites *sites = find_sites(growths, profile, handler, &handler->stacks);
    for (size_t i = 0; i < sites->findings.all.count; i++) {
        const struct finding *finding = sites->findings.all.items[i];
        bool emptied = finding_had_piled_up(finding);
        if (emptied || finding->kind == SURVIVAL_GROWING || finding->kind == SURVIVAL_PILING ||
            finding->kind == SURVIVAL_LASTING)
            add(growths,
                (struct growth){.handler = handler,
                                .site = finding->site,
                                .chief = finding->chief,
                                .kind = finding->kind == SURVIVAL_PILING ? "kept" : "held",
                                .bytes = emptied ? finding->most_held : finding->tally.bytes},
                emptied ? WEIGHT_SURVIVORS : WEIGHT_LIVE, least);
    }
}

static double growth_bytes(const void *growth)
{
    return (double)((const struct growth *)growth)->bytes;
}

void growths_find(struct growths *growths, const struct view *view)
{
    struct account account;
    account_draw_up(&account, view->profile);
    uint64_t least = BYTES_LEAST;
    figure_raise(&least, account.grew / GROWTH_ONE_IN);
    *growths = (struct growths){0};
    bool serving = profile_has_requests(view->profile);
    for (size_t i = 0; i < view->handlers.count; i++) {
        const struct handler *handler = view->handlers.items[i];
        if (serving && (handler_is_start_up(handler) || handler_is_outside(handler)))
            continue;
        if (account.parts[ACCOUNT_MAPPED] >= least)
            add_mappings(growths, view->profile, handler, least);
        if (account.parts[ACCOUNT_HELD] >= least)
            add_held(growths, view->profile, handler, least);
    }
    list_rank(&growths->all, growth_bytes);
}

void growths_free(struct growths *growths)
{
    for (size_t i = 0; i < growths->owned.count; i++)
        sites_free(growths->owned.items[i]);
    list_free_items(&growths->owned);
    list_free_items(&growths->all);
}
