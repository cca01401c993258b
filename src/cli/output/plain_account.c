/* For a terminal: where the memory went. */
#include <inttypes.h>
#include <stdlib.h>

#include "cli/analysis/findings/account.h"
#include "cli/analysis/findings/growth.h"
#include "cli/output/plain.h"

enum {
    GROWTH_ROWS = 3
};

static void add_growth(struct grid *grid, const struct view *view, const struct growth *growth)
{
    char *site = plain_site(growth->site);
    grid_add(grid, "%" PRIu64 "\t%s: %s", growth->bytes, growth->kind, site);
    free(site);
    plain_callers(grid, "\t", growth->chief, 1);
    if (growth->label)
        grid_add(grid, "\t  in %s, %.0f%% of it for %s", growth->handler->name->shown,
                 100 * growth->share, growth->label->text->shown);
    else if (view->handlers.count > 1)
        grid_add(grid, "\t  in %s", growth->handler->name->shown);
}

static void print_growths(const struct view *view, FILE *out)
{
    struct growths growths;
    struct grid grid = {.align = "rl"};
    growths_find(&growths, view);
    size_t rows = view_rows(view, growths.all.count, GROWTH_ROWS);
    plain_heading(&grid, "bytes\t", "WHAT GREW", rows, growths.all.count);
    for (size_t i = 0; i < rows; i++)
        add_growth(&grid, view, growths.all.items[i]);
    grid_print(&grid, out, INDENT);
    growths_free(&growths);
}

void plain_account(const struct view *view, bool sites, FILE *out)
{
    struct account account;
    account_draw_up(&account, view->profile);
    if (!account.processes)
        return;
    char *text = account_describe(&account, view->profile);
    paragraph_print(text, out, 0);
    free(text);
    if (sites)
        print_growths(view, out);
    fputc('\n', out);
}
