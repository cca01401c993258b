/* The report for a terminal, and the shorter summary that ends a recording. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/analysis/findings/release.h"
#include "cli/output/plain.h"
#include "cli/support/escape.h"

/* What fits on one screen. */
enum {
    TABLE_HANDLERS = 10,
    SUMMARY_HANDLERS = 5,
    SUMMARY_LABELS = 5, /* shared among those */
    DETAILED_HANDLERS = 3,
    SITE_ROWS = 8,    /* these four are shared among the detailed handlers */
    FINDING_ROWS = 4, /* of each kind */
    LABEL_ROWS = 8,
    REQUEST_ROWS = 3,
    COMMAND_WIDTH = 80
};

char *plain_site(const struct report_site *site)
{
    char *text = site_describe(site, true);
    const struct frame *frame = site->frame;
    char *hook = frame && (frame->outer || frame->location->entry) ? site_hook(site) : NULL;
    if (hook)
        text = reconcat(text, text, " [", hook, "]", NULL);
    free(hook);
    return text;
}

void plain_heading(struct grid *grid, const char *columns, const char *title, size_t rows,
                   size_t count)
{
    if (rows < count)
        grid_add(grid, "%s%s (%zu of %zu)", columns, title, rows, count);
    else if (count)
        grid_add(grid, "%s%s", columns, title);
}

static void print_title(const struct view *view, FILE *out)
{
    const struct profile *profile = view->profile;
    const char *command = profile->command ? profile->command->shown : "an unknown command";
    size_t length = text_fitting(command, COMMAND_WIDTH);
    fprintf(out, "Profile of %.*s%s", (int)length, command, command[length] ? "..." : "");
    if (profile->processes > 1)
        fprintf(out, " (%" PRIu64 " processes)", profile->processes);
    if (profile->window)
        fputs("\nOnly what happened between two copies of this run's profile", out);
    if (profile->window && profile->latest > profile->began)
        fprintf(out, ", in about %s", time_text((double)(profile->latest - profile->began)).text);
    if (view->options.label) {
        char *label = escape_text(view->options.label, ESCAPE_CONTROLS);
        fprintf(out, "\nOnly the requests whose label matches %s", label);
        free(label);
    }
    fputs("\n\n", out);
}

static void add_spread(struct grid *grid, const struct handler *handler,
                       const struct profile_spread *spread)
{
    if (!handler->requests) {
        grid_add(grid, "%s", "");
        return;
    }
    if (handler->narrowed) {
        grid_add(grid, "%" PRIu64, spread_statistic(spread, STATISTIC_MEAN));
        return;
    }
    grid_add(grid, "%" PRIu64 " / %" PRIu64 " / %" PRIu64,
             spread_statistic(spread, STATISTIC_MEDIAN), spread_statistic(spread, STATISTIC_P99),
             spread->most);
}

static void add_if_known(struct grid *grid, uint64_t bytes)
{
    if (bytes)
        grid_add(grid, "%" PRIu64, bytes);
    else
        grid_add(grid, "unknown");
}

static void print_process(const struct profile *profile, const struct handler *whole, FILE *out)
{
    struct grid grid = {.align = "lrrrrrr"};
    grid_add(&grid, "\tprocesses\tallocs\tbytes\tbytes never freed\tpeak live bytes\tpeak RSS");
    grid_add(&grid, "%s\t%" PRIu64 "\t%" PRIu64 "\t%" PRIu64 "\t%" PRIu64, whole->name->shown,
             whole->requests, whole->total.count, whole->total.bytes, whole->survivors.bytes);
    add_if_known(&grid, whole->peak_live);
    add_if_known(&grid, profile->peak_rss);
    grid_print(&grid, out, 0);
}

static void print_handlers(const struct view *view, size_t rows, FILE *out)
{
    if (rows == 0) {
        fputs(view->profile->window ? "No request ended.\n" : "Nothing was recorded.\n", out);
        return;
    }
    if (view->whole_process) {
        print_process(view->profile, view->handlers.items[0], out);
        return;
    }

    struct grid grid = {.align = "lrrrrrr"};
    grid_add(&grid, "\t\t\t\tallocs/request\tbytes/request\t");
    const char *spread = view->options.label ? "mean" : "median / p99 / max";
    grid_add(&grid, "handler\trequests\tallocs\tbytes\t%s\t%s\tsurvivors", spread, spread);
    for (size_t i = 0; i < rows; i++) {
        const struct handler *handler = view->handlers.items[i];
        grid_add(&grid, "%s\t%" PRIu64 "\t%" PRIu64 "\t%" PRIu64, handler->name->shown,
                 handler->requests, handler->total.count, handler->total.bytes);
        add_spread(&grid, handler, &handler->allocs);
        add_spread(&grid, handler, &handler->bytes);
        grid_add(&grid, "%" PRIu64, handler->survivors.count);
    }
    grid_print(&grid, out, 0);
    if (rows < view->handlers.count)
        fprintf(out, "and %zu more (report --top 0 shows all)\n", view->handlers.count - rows);
}

static size_t share(size_t rows, size_t sharers)
{
    return (rows + sharers - 1) / sharers;
}

static void print_sites(const struct view *view, const struct handler *handler,
                        const struct sites *sites, size_t sharers, FILE *out)
{
    struct grid grid = {.align = "rrl"};
    size_t rows = view_rows(view, sites->heaviest.count, share(SITE_ROWS, sharers));
    plain_heading(&grid, "bytes\tallocs\t", "HEAVIEST SITES", rows, sites->heaviest.count);
    for (size_t i = 0; i < rows; i++) {
        const struct report_site *site = sites->heaviest.items[i];
        char *text = plain_site(site);
        grid_add(&grid, "%" PRIu64 "\t%" PRIu64 "\t%s", site->fates.made.bytes,
                 whole_count(site->fates.made), text);
        free(text);
    }
    plain_findings(&grid, view, handler, sites,
                   share(view->profile->scans ? FINDING_ROWS : SITE_ROWS, sharers));
    grid_print(&grid, out, INDENT);
}

static void print_figures(const struct handler *handler, FILE *out)
{
    fprintf(out, "%*s", INDENT, "");
    if (!handler->narrowed)
        fprintf(out, "allocs: %" PRIu64 " small, %" PRIu64 " large%s", handler->small.count,
                handler->large.count, handler_is_outside(handler) ? "" : "; ");
    if (!handler_is_outside(handler))
        fprintf(out, "bytes: %" PRIu64 " peak live, %" PRIu64 " survived, %" PRIu64 " reclaimed",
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
    bool shown = verdict.actionable;
    fprintf(out, "%s%s%s\n", handler->name->shown, shown ? ": " : "",
            shown ? verdict.headline : "");
    for (size_t i = 0; shown && reasons && i < verdict.sentences.count; i++)
        paragraph_print(verdict.sentences.items[i], out, INDENT);
    if (shown && verdict.remedy)
        fprintf(out, "%*s%s\n", INDENT, "", verdict.remedy);
    verdict_free(&verdict);
}

/* For a handler that gets no details: the verdict, and the site that weighs most in it. */
static void print_brief(const struct view *view, const struct handler *handler,
                        const struct sites *sites, FILE *out)
{
    print_verdict(view, handler, false, out);
    const struct report_site *worst = sites->outliving.count ? sites->outliving.items[0] : NULL;
    if (worst && worst->survival > SURVIVAL_HEAP) {
        char *text = plain_site(worst);
        fprintf(out, "%*s%s: %s\n", INDENT, "", survival_words[worst->survival].tag, text);
        free(text);
    }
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
    struct sites *sites = xcalloc(view->handlers.count, sizeof *sites);
    for (size_t i = 0; i < view->handlers.count; i++) {
        sites_find(&sites[i], view->profile, view->handlers.items[i]);
        sites_weigh(&sites[i], view->options.weight);
    }
    print_title(view, out);
    plain_cut_off(view, true, out);
    plain_account(view, true, out);
    plain_leaks(view, sites, out);
    print_handlers(view, listed, out);

    for (size_t i = 0; i < detailed; i++) {
        const struct handler *handler = view->handlers.items[i];
        fputc('\n', out);
        print_verdict(view, handler, true, out);
        print_figures(handler, out);
        plain_labels(view, handler, share(LABEL_ROWS, detailed), out);
        plain_open(view, handler, share(REQUEST_ROWS, detailed), out);
        plain_heaviest(view, handler, share(REQUEST_ROWS, detailed), out);
        print_sites(view, handler, &sites[i], detailed, out);
    }
    if (detailed < listed) {
        fputc('\n', out);
        for (size_t i = detailed; i < listed; i++)
            print_brief(view, view->handlers.items[i], &sites[i], out);
        fputs("--scope NAME shows a handler's sites.\n", out);
    }
    if (view->notes.count)
        fputc('\n', out);
    print_notes(view, out);
    for (size_t i = 0; i < view->handlers.count; i++)
        sites_free(&sites[i]);
    free(sites);
}

static void print_next(const char *purpose, const char *path, const char *flags, FILE *out)
{
    fprintf(out, "%s  poolscope report %s", purpose, *path == '-' ? "./" : "");
    escape_for_shell(out, path);
    fprintf(out, "%s\n", flags);
}

static bool has_verdict(const struct view *view, const struct handler *handler)
{
    struct verdict verdict;
    verdict_reach(&verdict, view->profile, handler);
    bool actionable = verdict.actionable;
    verdict_free(&verdict);
    return actionable && !handler_is_outside(handler);
}

void write_summary(const struct view *view, const char *path, FILE *out)
{
    size_t listed = view_rows(view, view->handlers.count, SUMMARY_HANDLERS);
    fputc('\n', out);
    plain_cut_off(view, false, out);
    plain_account(view, false, out);
    plain_leaks(view, NULL, out);
    print_handlers(view, listed, out);
    fputc('\n', out);
    for (size_t i = 0; !view->whole_process && i < listed; i++) {
        const struct handler *handler = view->handlers.items[i];
        if (handler->labels.count == 0 && has_verdict(view, handler)) {
            print_verdict(view, handler, false, out);
        } else if (handler->labels.count) {
            fprintf(out, "%s\n", handler->name->shown);
            plain_labels(view, handler, share(SUMMARY_LABELS, listed), out);
        }
    }
    print_notes(view, out);
    print_next("\nNext:", path, "", out);
    print_next("  or:", path, " -o report.html", out);
}
