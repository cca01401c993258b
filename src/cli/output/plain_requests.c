/* For a terminal: which requests were the heavy ones. */
#include <inttypes.h>
#include <stdlib.h>

#include "cli/analysis/findings/open.h"
#include "cli/model/labels.h"
#include "cli/output/plain.h"

static void add_totals(struct grid *grid, const struct profile_figures *figures)
{
    grid_add(grid, "%" PRIu64 "\t%" PRIu64 "\t%" PRIu64, figures->requests, figures->made.count,
             figures->made.bytes);
    if (figures->requests)
        grid_add(grid, "%.0f", (double)figures->made.bytes / (double)figures->requests);
    else
        grid_add(grid, "%s", "");
}

static void add_label(struct grid *grid, const struct label *label, bool scanned)
{
    const struct profile_figures *figures = &label->figures;
    double requests = figures->requests ? (double)figures->requests : 1;
    add_totals(grid, figures);
    grid_add(grid, "%" PRIu64 "\t%s\t%" PRIu64, figures->most_bytes,
             time_text((double)figures->duration / requests).text, figures->survivors.bytes);
    if (scanned)
        grid_add(grid, "%" PRIu64, stacks_fates(&label->stacks).leaked.bytes);
    grid_add(grid, "%s", label->text->shown);
}

void plain_labels(const struct view *view, const struct handler *handler, size_t usual, FILE *out)
{
    const struct list *labels = &handler->labels;
    if (labels->count == 0)
        return;

    bool scanned = view->profile->scans;
    struct grid grid = {.align = scanned ? "rrrrrrrrl" : "rrrrrrrl"};
    size_t rows = view_rows(view, labels->count, usual);
    grid_add(&grid, "requests\tallocs\tbytes\tmean bytes\tmax bytes\tmean time\tsurvived");
    plain_heading(&grid, scanned ? "leaked\t" : "", "LABELS", rows, labels->count);
    for (size_t i = 0; i < rows; i++)
        add_label(&grid, labels->items[i], scanned);

    struct profile_figures rest = labels_rest(handler);
    if (rest.made.count) {
        add_totals(&grid, &rest);
        grid_add(&grid, "\t\t%" PRIu64 "\t%s(no label)", rest.survivors.bytes, scanned ? "\t" : "");
    }
    grid_print(&grid, out, INDENT);
}

static void add_request(struct grid *grid, const struct view *view, const struct handler *handler,
                        const struct heavy_request *request)
{
    struct sites sites;
    sites_of_request(&sites, view->profile, handler, request);
    char *site = sites.heaviest.count ? site_describe(sites.heaviest.items[0], true) : NULL;
    const char *label = request->label ? request->label->shown : "";
    grid_add(grid, "%" PRIu64 "\t%" PRIu64 "\t%" PRIu64 "\t%s\t%s\t%s%s%s", request->made.bytes,
             request->made.count, request->peak_live,
             time_text((double)figure_less(request->began, view->profile->began)).text,
             time_text((double)request->duration).text, label, *label && site ? ": " : "",
             site ? site : "");
    free(site);
    sites_free(&sites);
}

void plain_heaviest(const struct view *view, const struct handler *handler, size_t usual, FILE *out)
{
    bool alike = !handler->narrowed &&
                 handler->bytes.most == spread_statistic(&handler->bytes, STATISTIC_MEDIAN);
    if (alike && handler->labels.count == 0 && !view->options.top)
        return;

    struct grid grid = {.align = "rrrrrl"};
    size_t rows = view_rows(view, handler->heaviest.count, usual);
    plain_heading(&grid, "bytes\tallocs\tpeak\tat\ttook\t", "HEAVIEST REQUESTS", rows,
                  handler->heaviest.count);
    for (size_t i = 0; i < rows; i++)
        add_request(&grid, view, handler, handler->heaviest.items[i]);
    grid_print(&grid, out, INDENT);
}

void plain_open(const struct view *view, const struct handler *handler, size_t usual, FILE *out)
{
    struct grid grid = {.align = "rrrl"};
    size_t rows = view_rows(view, handler->open.count, usual);
    plain_heading(&grid, "live bytes\tage\tpid\t", "OPEN REQUESTS", rows, handler->open.count);
    for (size_t i = 0; i < rows; i++) {
        const struct running_request *request = handler->open.items[i];
        char *site = open_site(request);
        grid_add(&grid, "%" PRIu64 "\t%s\t%u\t%s%s%s%s", request->live_bytes,
                 time_text((double)open_duration(view->profile, request)).text, request->pid,
                 request->label ? request->label->shown : "(no label)", site ? ": " : "",
                 site ? site : "", request->cut_off ? " (its process has gone)" : "");
        free(site);
    }
    grid_print(&grid, out, INDENT);
}

void plain_cut_off(const struct view *view, bool sites, FILE *out)
{
    struct list lines = {0};
    open_describe_cut_off(view, sites, &lines);
    for (size_t i = 0; i < lines.count; i++)
        paragraph_print(lines.items[i], out, 0);
    if (lines.count)
        fputc('\n', out);
    list_free_items(&lines);
}
