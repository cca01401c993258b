/* As JSON values: which request, and when. */
#include "cli/analysis/findings/open.h"
#include "cli/analysis/timeline.h"
#include "cli/output/document.h"

json_t *document_labels(const struct view *view, const struct handler *handler, enum escape escape)
{
    json_t *array = json_array();
    for (size_t i = 0; i < view_rows(view, handler->labels.count, SIZE_MAX); i++) {
        const struct label *label = handler->labels.items[i];
        const struct profile_figures *figures = &label->figures;
        json_t *object = json_object();
        document_set(object, "label", document_text(label->text->raw, escape));
        document_set(object, "count", document_number(figures->requests));
        document_with_tally(object, figures->made);
        document_set(object, "folded", json_boolean(label->flags));
        document_set(object, "max_bytes", document_number(figures->most_bytes));
        document_set(object, "peak_live_bytes", document_number(figures->peak_live));
        document_set(object, "duration", document_seconds(figures->duration));
        document_set(object, "max_duration", document_seconds(figures->longest));
        document_set_tally(object, "survivors", figures->survivors);
        if (view->profile->scans)
            document_set_tally(object, "unreachable",
                               tally_whole(stacks_fates(&label->stacks).leaked));
        document_append(array, object);
    }
    return array;
}

static json_t *request_sites(const struct view *view, const struct handler *handler,
                             const struct heavy_request *request, enum escape escape)
{
    struct sites sites;
    json_t *array = json_array();
    sites_of_request(&sites, view->profile, handler, request);
    for (size_t i = 0; i < sites.heaviest.count; i++) {
        const struct report_site *site = sites.heaviest.items[i];
        document_append(array, document_site(site, site->fates.made, escape));
    }
    sites_free(&sites);
    return array;
}

json_t *document_heaviest(const struct view *view, const struct handler *handler,
                          enum escape escape)
{
    json_t *array = json_array();
    for (size_t i = 0; i < view_rows(view, handler->heaviest.count, SIZE_MAX); i++) {
        const struct heavy_request *request = handler->heaviest.items[i];
        json_t *object = json_object();
        document_set(object, "label",
                     request->label ? document_text(request->label->raw, escape) : json_null());
        document_with_tally(object, request->made);
        document_set(object, "peak_live_bytes", document_number(request->peak_live));
        document_set(object, "time", document_seconds(request->began));
        document_set(object, "duration", document_seconds(request->duration));
        document_set(object, "pid", document_number(request->pid));
        document_set(object, "sites", request_sites(view, handler, request, escape));
        document_append(array, object);
    }
    return array;
}

json_t *document_open(const struct view *view, const struct handler *handler, enum escape escape)
{
    json_t *array = json_array();
    for (size_t i = 0; i < view_rows(view, handler->open.count, SIZE_MAX); i++) {
        const struct running_request *request = handler->open.items[i];
        json_t *object = json_object();
        document_set(object, "label",
                     request->label ? document_text(request->label->raw, escape) : json_null());
        document_set(object, "live_bytes", document_number(request->live_bytes));
        document_set(object, "duration", document_seconds(open_duration(view->profile, request)));
        document_set(object, "pid", document_number(request->pid));
        document_set(object, "cut_off", json_boolean(request->cut_off));
        document_set(object, "site", document_taken(open_site(request)));
        document_append(array, object);
    }
    return array;
}

json_t *document_timeline(const struct view *view, const struct handler *handler)
{
    static const char *const keys[MEASURES] = {"requests", "bytes", "survivor_bytes",
                                               "leaked_bytes", "rss_bytes"};
    struct timeline timeline;
    json_t *array = json_array();
    timeline_build(&timeline, view->profile, handler);
    for (size_t i = 0; i < timeline.count; i++) {
        json_t *point = json_object();
        document_set(point, "time", document_seconds(timeline.start + i * timeline.stretch));
        document_set(point, "duration", document_seconds(timeline.stretch));
        for (enum measure measure = 0; measure < MEASURES; measure++) {
            uint64_t value = timeline.points[i][measure];
            bool unknown = (measure == MEASURE_LEAKED && !view->profile->scans) ||
                           (measure == MEASURE_RSS && value == 0);
            document_set(point, keys[measure], unknown ? json_null() : document_number(value));
        }
        document_append(array, point);
    }
    return array;
}
