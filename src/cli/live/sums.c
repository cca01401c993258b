#include "cli/live/sums.h"

#include <stdlib.h>
#include <string.h>

#include "cli/analysis/sites.h"
#include "cli/model/figures.h"

struct sums_row *sums_find(struct sums *sums, const struct sums_row *like)
{
    /* The subject and both names, with a NUL after each name. The row's own point into it. */
    size_t name_at = 1 + strlen(like->handler) + 1;
    char *key = printed("%c%s\n%s", '0' + like->subject, like->handler, like->name);
    size_t size = strlen(key) + 1;
    key[name_at - 1] = '\0';

    bool added;
    struct sums_row *total = table_get(&sums->table, key, size, sizeof *total, &added);
    const char *stored = table_key(total);
    if (added)
        *total = (struct sums_row){.subject = like->subject,
                                   .handler = stored + 1,
                                   .name = stored + name_at,
                                   .outside = like->outside};
    free(key);
    return total;
}

static struct sums_row *row_for(struct sums *sums, enum subject subject,
                                const struct handler *handler, const char *name)
{
    return sums_find(sums, &(struct sums_row){.subject = subject,
                                              .handler = handler->name->shown,
                                              .name = name,
                                              .outside = handler_is_outside(handler)});
}

static void add(struct sums_row *total, enum figure figure, uint64_t more)
{
    figure_add(&total->figures[figure], more);
}

static void add_counts(struct sums_row *total, struct profile_tally made,
                       struct profile_tally survivors)
{
    add(total, FIGURE_ALLOCS, made.count);
    add(total, FIGURE_BYTES, made.bytes);
    add(total, FIGURE_SURVIVORS, survivors.count);
    add(total, FIGURE_SURVIVOR_BYTES, survivors.bytes);
}

static void add_levels(struct sums_row *total, const struct fates *fates)
{
    add(total, FIGURE_LIVE_BYTES, fates_live(fates).bytes);
    add(total, FIGURE_LEAKED_BYTES, fates->leaked.bytes);
    add(total, FIGURE_COLLECTED_BYTES, fates->collected.bytes);
}

static void add_stacks(struct sums_row *total, const struct list *stacks)
{
    struct fates sum = stacks_fates(stacks);
    add_levels(total, &sum);
}

static uint64_t requests_of(const struct handler *handler)
{
    return handler_is_outside(handler) ? 0 : handler->requests;
}

static void add_handler(struct sums *sums, const struct handler *handler)
{
    struct sums_row *total = row_for(sums, SUBJECT_HANDLER, handler, handler->name->shown);
    add(total, FIGURE_REQUESTS, requests_of(handler));
    add(total, FIGURE_RECLAIMED_BYTES, handler->reclaimed.bytes);
    add_counts(total, handler->total, handler->survivors);
    add_stacks(total, &handler->stacks);
    if (!total->bytes)
        total->bytes = xcalloc(1, sizeof *total->bytes);
    spread_add(total->bytes, &handler->bytes);
}

static void add_labels(struct sums *sums, const struct handler *handler)
{
    for (size_t i = 0; i < handler->labels.count; i++) {
        const struct label *label = handler->labels.items[i];
        struct sums_row *total = row_for(sums, SUBJECT_LABEL, handler, label->text->shown);
        add(total, FIGURE_REQUESTS, label->counted.requests);
        add(total, FIGURE_DURATION, label->counted.duration);
        add_counts(total, label->counted.made, label->counted.survivors);
        add_stacks(total, &label->stacks);
    }
}

static void add_sites(struct sums *sums, const struct profile *profile,
                      const struct handler *handler)
{
    struct sites sites;
    sites_find(&sites, profile, handler);
    for (size_t i = 0; i < sites.heaviest.count; i++) {
        const struct report_site *site = sites.heaviest.items[i];
        char *name = site_describe(site, true);
        struct sums_row *total = row_for(sums, SUBJECT_SITE, handler, name);
        total->figures[FIGURE_REQUESTS] = requests_of(handler);
        add_counts(total, tally_whole(site->fates.made), tally_whole(site->fates.survived));
        add_levels(total, &site->fates);
        free(name);
    }
    sites_free(&sites);
}

void sums_take(struct sums *sums, const struct profile *profile, bool sites)
{
    for (size_t i = 0; i < profile->handlers.all.count; i++) {
        const struct handler *handler = profile->handlers.all.items[i];
        add_handler(sums, handler);
        add_labels(sums, handler);
        if (sites)
            add_sites(sums, profile, handler);
    }
}

static void add_open(struct sums_row *total, const struct profile *profile,
                     const struct running_request *request)
{
    add(total, FIGURE_OPEN, 1);
    add(total, FIGURE_OPEN_BYTES, request->live_bytes);
    figure_raise(&total->figures[FIGURE_OPEN_AGE], open_duration(profile, request));
}

void sums_take_open(struct sums *sums, const struct profile *profile)
{
    for (size_t i = 0; i < profile->handlers.all.count; i++) {
        const struct handler *handler = profile->handlers.all.items[i];
        struct sums_row *total = row_for(sums, SUBJECT_HANDLER, handler, handler->name->shown);
        for (size_t j = 0; j < handler->open.count; j++) {
            const struct running_request *request = handler->open.items[j];
            if (request->cut_off)
                continue;
            add_open(total, profile, request);
            if (request->label)
                add_open(row_for(sums, SUBJECT_LABEL, handler, request->label->shown), profile,
                         request);
        }
    }
}

void sums_free(struct sums *sums)
{
    for (size_t i = 0; i < sums->table.all.count; i++)
        free(((struct sums_row *)sums->table.all.items[i])->bytes);
    table_free(&sums->table);
    *sums = (struct sums){0};
}
