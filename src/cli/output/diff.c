#include "cli/output/diff.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "cli/analysis/findings/leaks.h"
#include "cli/output/document.h"
#include "cli/support/layout.h"

enum {
    DETAILED_HANDLERS = 5,
    SITE_ROWS = 8,
    INDENT = 2,
    PERCENT_FACTOR_MAX = 1000 /* growth beyond it is from next to nothing */
};

#define LEAST_ALLOCS 0.001 /* in one request: less does not show in three decimals */

static const char *const side_names[SIDES] = {"before", "after"};

/* Whole numbers get no decimals, and small ones get enough to show. */
static int decimals(double value)
{
    if (fabs(value - rint(value)) < 1e-6)
        return 0;
    return fabs(value) < 1 ? 3 : 1;
}

static void add_pair(struct grid *grid, const double values[SIDES])
{
    grid_add(grid, "%.*f -> %.*f", decimals(values[BEFORE]), values[BEFORE],
             decimals(values[AFTER]), values[AFTER]);
}

static void add_growth(struct grid *grid, const double values[SIDES])
{
    double growth = values[AFTER] - values[BEFORE];
    if (decimals(growth) == 0 && rint(growth) == 0)
        grid_add(grid, "0");
    else if (values[BEFORE] == 0 || values[AFTER] == 0)
        grid_add(grid, "%+.*f (%s)", decimals(growth), growth, growth > 0 ? "new" : "gone");
    else if (growth > PERCENT_FACTOR_MAX * values[BEFORE])
        grid_add(grid, "%+.*f", decimals(growth), growth);
    else
        grid_add(grid, "%+.*f (%+.1f%%)", decimals(growth), growth, 100 * growth / values[BEFORE]);
}

/* Leaked bytes can be compared only if both runs had a scan. */
static bool has_leaks(const struct view views[SIDES])
{
    return views[BEFORE].profile->scans && views[AFTER].profile->scans;
}

static void add_headings(struct grid *grid, const struct view views[SIDES])
{
    grid_add(grid, "allocs\tchange\tbytes\tchange\tsurvivors%s",
             has_leaks(views) ? "\tleaked bytes" : "");
}

static void add_figures(struct grid *grid, const struct change *change,
                        const struct view views[SIDES])
{
    add_pair(grid, change->allocs);
    add_growth(grid, change->allocs);
    add_pair(grid, change->bytes);
    add_growth(grid, change->bytes);
    add_pair(grid, change->survivors);
    if (has_leaks(views))
        add_pair(grid, change->leaked);
}

/* Handlers or labels. */
static void print_named(const struct list *changes, size_t rows, const char *title, int indent,
                        const struct view views[SIDES], FILE *out)
{
    struct grid grid = {.align = has_leaks(views) ? "lrrrrrrr" : "lrrrrrr"};
    grid_add(&grid, "%s\trequests", title);
    add_headings(&grid, views);
    for (size_t i = 0; i < rows; i++) {
        const struct change *change = changes->items[i];
        char *name = escape_text(change->name, ESCAPE_CONTROLS);
        grid_add(&grid, "%s\t%" PRIu64 " -> %" PRIu64, name, change->requests[BEFORE],
                 change->requests[AFTER]);
        add_figures(&grid, change, views);
        free(name);
    }
    grid_print(&grid, out, indent);
}

/* What is done once changes the mean request a little, when the runs differ in length. */
static bool is_noticeable(const struct change *site)
{
    return fabs(site->allocs[AFTER] - site->allocs[BEFORE]) >= LEAST_ALLOCS ||
           fabs(site->survivors[AFTER] - site->survivors[BEFORE]) >= LEAST_ALLOCS ||
           fabs(site->bytes[AFTER] - site->bytes[BEFORE]) >= 1 ||
           fabs(site->leaked[AFTER] - site->leaked[BEFORE]) >= LEAST_ALLOCS;
}

static void print_details(const struct change *change, const struct list *sites,
                          const struct view views[SIDES], FILE *out)
{
    const struct list *labels = &change->labels.all;
    char *name = escape_text(change->name, ESCAPE_CONTROLS);
    fprintf(out, "\n%s: %zu site%s changed\n", name, sites->count, plural(sites->count));
    free(name);
    if (labels->count)
        print_named(labels, view_rows(views, labels->count, SITE_ROWS), "label", INDENT, views,
                    out);
    if (sites->count == 0)
        return;

    struct grid grid = {.align = has_leaks(views) ? "rrrrrrl" : "rrrrrl"};
    add_headings(&grid, views);
    grid_add(&grid, "site");
    for (size_t i = 0; i < view_rows(views, sites->count, SITE_ROWS); i++) {
        const struct change *site = sites->items[i];
        add_figures(&grid, site, views);
        grid_add(&grid, "%s", site->name);
    }
    grid_print(&grid, out, INDENT);
}

static void print_notes(const struct view *view, const char *side, FILE *out)
{
    for (size_t i = 0; i < view->notes.count; i++) {
        char *note = printed("Note (%s): %s", side, (const char *)view->notes.items[i]);
        paragraph_print(note, out, 0);
        free(note);
    }
}

static void print_leaks(const struct view views[SIDES], FILE *out)
{
    struct leaks leaks[SIDES];
    for (enum side side = BEFORE; side < SIDES; side++)
        leaks_find(&leaks[side], &views[side]);
    bool any = leaks[BEFORE].leaked.count || leaks[AFTER].leaked.count;
    for (enum side side = BEFORE; side < SIDES; side++) {
        if (any)
            fprintf(out, "%-8s%s\n%s", side == BEFORE ? "Before" : "After",
                    leaks[side].headline ? leaks[side].headline : "No scan saw a request.",
                    side == AFTER ? "\n" : "");
        leaks_free(&leaks[side]);
    }
}

void write_diff_text(const struct list *changes, const struct view views[SIDES], FILE *out)
{
    print_leaks(views, out);
    fputs("For one request, on average: before -> after\n\n", out);
    print_named(changes, changes->count, "handler", 0, views, out);
    for (size_t i = 0; i < view_rows(views, changes->count, DETAILED_HANDLERS); i++) {
        const struct change *change = changes->items[i];
        struct list sites = {0};
        for (size_t j = 0; j < change->changed_sites.count; j++)
            if (is_noticeable(change->changed_sites.items[j]))
                list_add(&sites, change->changed_sites.items[j]);
        if (sites.count || change->labels.all.count)
            print_details(change, &sites, views, out);
        list_free(&sites);
    }
    if (views[BEFORE].notes.count || views[AFTER].notes.count)
        fputc('\n', out);
    for (enum side side = BEFORE; side < SIDES; side++)
        print_notes(&views[side], side_names[side], out);
}

/* Takes `name`. */
static json_t *change_object(const struct change *change, const char *key, json_t *name,
                             const struct view views[SIDES])
{
    json_t *object = json_object();
    document_set(object, key, name);
    for (enum side side = BEFORE; side < SIDES; side++) {
        json_t *figures = json_pack("{sfsfsf}", "allocs", change->allocs[side], "bytes",
                                    change->bytes[side], "survivors", change->survivors[side]);
        if (views[side].profile->scans)
            document_set(figures, "leaked_bytes", json_real(change->leaked[side]));
        document_set(object, side_names[side], figures);
    }
    return object;
}

/* A handler or a label. */
static json_t *named_object(const struct change *change, const char *key,
                            const struct view views[SIDES])
{
    json_t *object = change_object(change, key, document_text(change->name, ESCAPE_INVALID), views);
    for (enum side side = BEFORE; side < SIDES; side++)
        document_set(json_object_get(object, side_names[side]), "count",
                     document_number(change->requests[side]));
    return object;
}

static json_t *scope_object(const struct change *change, const struct view views[SIDES])
{
    json_t *sites = json_array();
    for (size_t i = 0; i < view_rows(views, change->changed_sites.count, SIZE_MAX); i++) {
        const struct change *site = change->changed_sites.items[i];
        document_append(sites, change_object(site, "site", json_string(site->name), views));
    }
    json_t *labels = json_array();
    for (size_t i = 0; i < view_rows(views, change->labels.all.count, SIZE_MAX); i++)
        document_append(labels, named_object(change->labels.all.items[i], "label", views));

    json_t *object = named_object(change, "name", views);
    document_set(object, "sites", sites);
    document_set(object, "labels", labels);
    return object;
}

void write_diff_json(const struct list *changes, const struct view views[SIDES],
                     const struct view *between, FILE *out)
{
    json_t *scopes = json_array();
    for (size_t i = 0; i < changes->count; i++)
        document_append(scopes, scope_object(changes->items[i], views));

    json_t *document = json_pack("{so}", "scopes", scopes);
    for (enum side side = BEFORE; side < SIDES; side++)
        document_set(document, side_names[side], document_run(&views[side], ESCAPE_INVALID));
    if (between)
        document_set(document, "between", document_report(between));
    document_print(document, out);
}
