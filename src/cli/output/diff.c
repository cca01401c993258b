#include "cli/output/diff.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "cli/output/document.h"
#include "cli/support/layout.h"

enum {
    DETAILED_HANDLERS = 5,
    SITE_ROWS = 8,
    INDENT = 2
};

#define HEADINGS "allocs\tchange\tbytes\tchange\tsurvivors"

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
    else
        grid_add(grid, "%+.*f (%+.1f%%)", decimals(growth), growth, 100 * growth / values[BEFORE]);
}

static void add_figures(struct grid *grid, const struct change *change)
{
    add_pair(grid, change->allocs);
    add_growth(grid, change->allocs);
    add_pair(grid, change->bytes);
    add_growth(grid, change->bytes);
    add_pair(grid, change->survivors);
}

static void print_sites(const struct change *change, const struct view *view, FILE *out)
{
    const struct list *sites = &change->changed_sites;
    size_t rows = view_rows(view, sites->count, SITE_ROWS);
    char *name = escape_text(change->name, ESCAPE_CONTROLS);
    fprintf(out, "\n%s: %zu site%s changed\n", name, sites->count, plural(sites->count));
    free(name);

    struct grid grid = {.align = "rrrrrl"};
    grid_add(&grid, HEADINGS "\tsite");
    for (size_t i = 0; i < rows; i++) {
        const struct change *site = sites->items[i];
        add_figures(&grid, site);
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

void write_diff_text(const struct list *changes, const struct view views[SIDES], FILE *out)
{
    struct grid grid = {.align = "lrrrrrr"};
    fputs("For one request, on average: before -> after\n\n", out);
    grid_add(&grid, "handler\trequests\t" HEADINGS);
    for (size_t i = 0; i < changes->count; i++) {
        const struct change *change = changes->items[i];
        char *name = escape_text(change->name, ESCAPE_CONTROLS);
        grid_add(&grid, "%s\t%" PRIu64 " -> %" PRIu64, name, change->requests[BEFORE],
                 change->requests[AFTER]);
        add_figures(&grid, change);
        free(name);
    }
    grid_print(&grid, out, 0);

    for (size_t i = 0; i < view_rows(views, changes->count, DETAILED_HANDLERS); i++) {
        const struct change *change = changes->items[i];
        if (change->changed_sites.count)
            print_sites(change, views, out);
    }
    if (views[BEFORE].notes.count || views[AFTER].notes.count)
        fputc('\n', out);
    for (enum side side = BEFORE; side < SIDES; side++)
        print_notes(&views[side], side_names[side], out);
}

static json_t *change_object(const struct change *change, const char *key)
{
    json_t *object = json_object();
    document_set(object, key, document_text(change->name, ESCAPE_INVALID));
    for (enum side side = BEFORE; side < SIDES; side++)
        document_set(object, side_names[side],
                     json_pack("{sfsfsf}", "allocs", change->allocs[side], "bytes",
                               change->bytes[side], "survivors", change->survivors[side]));
    return object;
}

void write_diff_json(const struct list *changes, const struct view views[SIDES], FILE *out)
{
    json_t *scopes = json_array();
    for (size_t i = 0; i < changes->count; i++) {
        const struct change *change = changes->items[i];
        json_t *object = change_object(change, "name");
        for (enum side side = BEFORE; side < SIDES; side++)
            document_set(json_object_get(object, side_names[side]), "count",
                         document_number(change->requests[side]));

        json_t *sites = json_array();
        for (size_t j = 0; j < view_rows(views, change->changed_sites.count, SIZE_MAX); j++)
            document_append(sites, change_object(change->changed_sites.items[j], "site"));
        document_set(object, "sites", sites);
        document_append(scopes, object);
    }

    json_t *document = json_pack("{so}", "scopes", scopes);
    for (enum side side = BEFORE; side < SIDES; side++)
        document_set(document, side_names[side], document_run(&views[side], ESCAPE_INVALID));
    document_print(document, out);
}
