/* The report for a terminal, and the shorter summary that ends a recording. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/analysis/sites.h"
#include "cli/analysis/view.h"
#include "cli/support/escape.h"
#include "cli/support/layout.h"

/* What fits on one screen. */
enum {
    TABLE_HANDLERS = 10,
    SUMMARY_HANDLERS = 5,
    DETAILED_HANDLERS = 3,
    SITE_ROWS = 8, /* shared among the detailed handlers */
    COMMAND_WIDTH = 80,
    INDENT = 2
};

#define SPREAD "median / p99 / max"

static void print_title(const struct profile *profile, FILE *out)
{
    const char *command = profile->command ? profile->command->shown : "an unknown command";
    size_t length = strnlen(command, COMMAND_WIDTH);
    while ((command[length] & 0xc0) == 0x80) /* not inside a character */
        length++;
    fprintf(out, "Profile of %.*s%s", (int)length, command, command[length] ? "..." : "");
    if (profile->processes > 1)
        fprintf(out, " (%zu processes)", profile->processes);
    fputs("\n\n", out);
}

static void add_spread(struct grid *grid, const struct profile_spread *spread)
{
    grid_add(grid, "%" PRIu64 " / %" PRIu64 " / %" PRIu64,
             spread_statistic(spread, STATISTIC_MEDIAN), spread_statistic(spread, STATISTIC_P99),
             spread->most);
}

static void print_process(const struct handler *whole, FILE *out)
{
    struct grid grid = {.align = "lrrrr"};
    grid_add(&grid, "\tprocesses\tallocs\tbytes\tbytes never freed");
    grid_add(&grid, "%s\t%" PRIu64 "\t%" PRIu64 "\t%" PRIu64 "\t%" PRIu64, whole->name->shown,
             whole->requests, whole->total.count, whole->total.bytes, whole->survivors.bytes);
    grid_print(&grid, out, 0);
}

static void print_handlers(const struct view *view, size_t rows, FILE *out)
{
    if (rows == 0) {
        fputs("Nothing was recorded.\n", out);
        return;
    }
    if (view->whole_process) {
        print_process(view->handlers.items[0], out);
        return;
    }

    struct grid grid = {.align = "lrrrrrr"};
    grid_add(&grid, "\t\t\t\tallocs/request\tbytes/request\t");
    grid_add(&grid, "handler\trequests\tallocs\tbytes\t" SPREAD "\t" SPREAD "\tsurvivors");
    for (size_t i = 0; i < rows; i++) {
        const struct handler *handler = view->handlers.items[i];
        grid_add(&grid, "%s\t%" PRIu64 "\t%" PRIu64 "\t%" PRIu64, handler->name->shown,
                 handler->requests, handler->total.count, handler->total.bytes);
        add_spread(&grid, &handler->allocs);
        add_spread(&grid, &handler->bytes);
        grid_add(&grid, "%" PRIu64, handler->survivors.count);
    }
    grid_print(&grid, out, 0);
    if (rows < view->handlers.count)
        fprintf(out, "and %zu more (report --top 0 shows all)\n", view->handlers.count - rows);
}

static void add_sites(struct grid *grid, const struct list *sites, size_t rows, bool survivors,
                      bool judged)
{
    for (size_t i = 0; i < rows; i++) {
        const struct site *site = sites->items[i];
        struct profile_tally tally = survivors ? site->fates.survived : site->fates.made;
        char *text = site_describe(site, true);
        grid_add(grid, "%" PRIu64 "\t%" PRIu64, tally.bytes, whole_count(tally));
        if (judged)
            grid_add(grid, "%s: %s", survival_name(site->survival), text);
        else
            grid_add(grid, "%s", text);
        free(text);
    }
}

static void add_heading(struct grid *grid, const char *title, size_t rows, size_t count)
{
    if (rows < count)
        grid_add(grid, "bytes\tallocs\t%s (%zu of %zu)", title, rows, count);
    else if (count)
        grid_add(grid, "bytes\tallocs\t%s", title);
}

static void print_sites(const struct view *view, const struct handler *handler, size_t usual,
                        FILE *out)
{
    struct sites sites;
    struct grid grid = {.align = "rrl"};
    bool outside = handler_is_outside(handler);
    sites_find(&sites, view->profile, handler);

    size_t rows = view_rows(view, sites.heaviest.count, usual);
    add_heading(&grid, "HEAVIEST SITES", rows, sites.heaviest.count);
    add_sites(&grid, &sites.heaviest, rows, false, false);

    rows = view_rows(view, sites.outliving.count, usual);
    add_heading(&grid, outside ? "NEVER FREED" : "SITES THAT OUTLIVE THE REQUEST", rows,
                sites.outliving.count);
    add_sites(&grid, &sites.outliving, rows, true, !outside);

    grid_print(&grid, out, INDENT);
    sites_free(&sites);
}

static void print_figures(const struct handler *handler, FILE *out)
{
    fprintf(out, "%*sallocs: %" PRIu64 " small, %" PRIu64 " large", INDENT, "",
            handler->small.count, handler->large.count);
    if (!handler_is_outside(handler))
        fprintf(out, "; bytes: %" PRIu64 " peak live, %" PRIu64 " survived, %" PRIu64 " reclaimed",
                handler->peak_live, handler->survivors.bytes, handler->reclaimed.bytes);
    fputc('\n', out);
}

/* The handler's name and verdict, with the reasons for it if `reasons`. */
static void print_verdict(const struct view *view, const struct handler *handler, bool reasons,
                          FILE *out)
{
    if (handler_is_outside(handler)) {
        fprintf(out, "%s\n", handler->name->shown);
        return;
    }

    struct verdict verdict;
    verdict_reach(&verdict, view->profile, handler);
    fprintf(out, "%s: %s\n", handler->name->shown, verdict.headline);
    for (size_t i = 0; reasons && i < verdict.sentences.count; i++)
        paragraph_print(verdict.sentences.items[i], out, INDENT);
    if (verdict.remedy)
        fprintf(out, "%*s%s\n", INDENT, "", verdict.remedy);
    verdict_free(&verdict);
}

/* For a handler that gets no details: the verdict, and the site that weighs most in it. */
static void print_brief(const struct view *view, const struct handler *handler, FILE *out)
{
    struct sites sites;
    sites_find(&sites, view->profile, handler);
    print_verdict(view, handler, false, out);
    const struct site *worst = sites.outliving.count ? sites.outliving.items[0] : NULL;
    if (worst && worst->survival > SURVIVAL_HEAP) {
        char *text = site_describe(worst, true);
        fprintf(out, "%*s%s: %s\n", INDENT, "", survival_name(worst->survival), text);
        free(text);
    }
    sites_free(&sites);
}

static void print_notes(const struct view *view, FILE *out)
{
    for (size_t i = 0; i < view->notes.count; i++)
        paragraph_print(view->notes.items[i], out, 0);
}

void write_text(const struct view *view, FILE *out)
{
    size_t listed = view_rows(view, view->handlers.count, TABLE_HANDLERS);
    size_t detailed = view_rows(view, view->handlers.count, DETAILED_HANDLERS);
    print_title(view->profile, out);
    print_handlers(view, listed, out);

    for (size_t i = 0; i < detailed; i++) {
        const struct handler *handler = view->handlers.items[i];
        fputc('\n', out);
        print_verdict(view, handler, true, out);
        print_figures(handler, out);
        print_sites(view, handler, (SITE_ROWS + detailed - 1) / detailed, out);
    }
    if (detailed < listed) {
        fputc('\n', out);
        for (size_t i = detailed; i < listed; i++)
            print_brief(view, view->handlers.items[i], out);
        fputs("--scope NAME shows a handler's sites.\n", out);
    }
    if (view->notes.count)
        fputc('\n', out);
    print_notes(view, out);
}

static void print_next(const char *purpose, const char *path, const char *flags, FILE *out)
{
    fprintf(out, "%s  poolscope report %s", purpose, *path == '-' ? "./" : "");
    escape_for_shell(out, path);
    fprintf(out, "%s\n", flags);
}

void write_summary(const struct view *view, const char *path, FILE *out)
{
    size_t listed = view_rows(view, view->handlers.count, SUMMARY_HANDLERS);
    fputc('\n', out);
    print_handlers(view, listed, out);
    fputc('\n', out);
    for (size_t i = 0; !view->whole_process && i < listed; i++)
        print_verdict(view, view->handlers.items[i], false, out);
    print_notes(view, out);
    print_next("\nNext:", path, "", out);
    print_next("  or:", path, " -o report.html", out);
}
