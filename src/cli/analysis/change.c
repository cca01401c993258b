#include "cli/analysis/change.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "cli/analysis/findings/leaks.h"
#include "cli/analysis/sites.h"

/* Less than this in one request is the rounding of sums. */
#define NO_CHANGE 1e-6

static struct change *find_change(struct table *changes, const char *name)
{
    struct change *change = table_get(changes, name, strlen(name) + 1, sizeof *change, NULL);
    change->name = table_key(change);
    return change;
}

static void add_sites(struct change *change, enum side side, const struct profile *profile,
                      const struct handler *handler)
{
    struct sites sites;
    sites_find(&sites, profile, handler);
    double leak_share = handler_is_outside(handler) ? per_request(handler, 1)
                                                    : leak_rate(profile, handler, 1).per_request;
    for (size_t i = 0; i < sites.heaviest.count; i++) {
        const struct report_site *site = sites.heaviest.items[i];
        const struct fates *fates = &site->fates;
        char *name = site_describe(site, false);
        struct change *part = find_change(&change->sites, name);
        part->allocs[side] += per_request(handler, (double)fates->made.count / PROFILE_COUNT_UNIT);
        part->bytes[side] += per_request(handler, (double)fates->made.bytes);
        part->survivors[side] +=
            per_request(handler, (double)fates->survived.count / PROFILE_COUNT_UNIT);
        part->leaked[side] += leak_share * (double)fates->leaked.bytes;
        change->leaked[side] += leak_share * (double)fates->leaked.bytes;
        free(name);
    }
    sites_free(&sites);
}

static void add_labels(struct change *change, enum side side, const struct handler *handler)
{
    for (size_t i = 0; i < handler->labels.count; i++) {
        const struct label *label = handler->labels.items[i];
        const struct profile_figures *figures = &label->figures;
        struct change *part = find_change(&change->labels, label->text->raw);
        double requests = figures->requests ? (double)figures->requests : 1;
        part->requests[side] = figures->requests;
        part->allocs[side] = (double)figures->made.count / requests;
        part->bytes[side] = (double)figures->made.bytes / requests;
        part->survivors[side] = (double)figures->survivors.count / requests;
        part->leaked[side] = (double)stacks_fates(&label->stacks).leaked.bytes / requests;
    }
}

static void add_side(struct table *changes, enum side side, const struct view *view)
{
    for (size_t i = 0; i < view->handlers.count; i++) {
        const struct handler *handler = view->handlers.items[i];
        struct change *change = find_change(changes, handler->name->raw);
        change->outside = handler_is_outside(handler) && !view->whole_process;
        change->requests[side] = handler->requests;
        change->allocs[side] = per_request(handler, (double)handler->total.count);
        change->bytes[side] = per_request(handler, (double)handler->total.bytes);
        change->survivors[side] = per_request(handler, (double)handler->survivors.count);
        add_sites(change, side, view->profile, handler);
        add_labels(change, side, handler);
    }
}

static double change_size(const void *item)
{
    const struct change *change = item;
    return fabs(change->bytes[AFTER] - change->bytes[BEFORE]) +
           fabs(change->allocs[AFTER] - change->allocs[BEFORE]) +
           fabs(change->survivors[AFTER] - change->survivors[BEFORE]) +
           fabs(change->leaked[AFTER] - change->leaked[BEFORE]);
}

static double leak_change(const void *item)
{
    const struct change *change = item;
    return fabs(change->leaked[AFTER] - change->leaked[BEFORE]);
}

static void rank(struct list *changes)
{
    list_rank(changes, change_size);
    list_rank(changes, leak_change);
}

void changes_find(struct table *changes, const struct view views[SIDES])
{
    add_side(changes, BEFORE, &views[BEFORE]);
    add_side(changes, AFTER, &views[AFTER]);
    rank(&changes->all);
    for (size_t i = 0; i < changes->all.count; i++) {
        struct change *change = changes->all.items[i];
        for (size_t j = 0; j < change->sites.all.count; j++)
            if (change_size(change->sites.all.items[j]) > NO_CHANGE)
                list_add(&change->changed_sites, change->sites.all.items[j]);
        rank(&change->changed_sites);
        rank(&change->labels.all);
    }
}

void changes_free(struct table *changes)
{
    for (size_t i = 0; i < changes->all.count; i++) {
        struct change *change = changes->all.items[i];
        list_free(&change->changed_sites);
        table_free(&change->sites);
        table_free(&change->labels);
    }
    table_free(changes);
}
