#include "cli/output/document.h"

#include <stdlib.h>

#include "cli/analysis/sites.h"
#include "cli/support/console.h"

enum {
    REAL_DIGITS = 12
};

void document_set(json_t *object, const char *key, json_t *value)
{
    allocated(json_object_set_new_nocheck(object, key, value) == 0 ? object : NULL);
}

void document_append(json_t *array, json_t *value)
{
    allocated(json_array_append_new(array, value) == 0 ? array : NULL);
}

json_t *document_number(uint64_t value)
{
    return json_integer((json_int_t)value);
}

json_t *document_text(const char *raw, enum escape escape)
{
    char *text = escape_text(raw, escape);
    json_t *string = json_string(text);
    free(text);
    return string;
}

static json_t *string_or_null(const struct string *string, enum escape escape)
{
    return string ? document_text(string->raw, escape) : json_null();
}

static json_t *texts(const struct list *list, enum escape escape)
{
    json_t *array = json_array();
    for (size_t i = 0; i < list->count; i++)
        document_append(array, document_text(list->items[i], escape));
    return array;
}

static json_t *with_tally(json_t *object, uint64_t allocs, uint64_t bytes)
{
    document_set(object, "allocs", document_number(allocs));
    document_set(object, "bytes", document_number(bytes));
    return object;
}

static void set_tally(json_t *object, const char *key, struct profile_tally tally)
{
    document_set(object, key, with_tally(json_object(), tally.count, tally.bytes));
}

static void set_fate(json_t *object, const char *key, struct profile_tally tally)
{
    /* Most fates are empty, and a large profile would spend most of its memory on them. */
    static json_t *nothing;
    if (!nothing)
        nothing = with_tally(json_object(), 0, 0);
    if (tally.count || tally.bytes)
        set_tally(object, key, (struct profile_tally){whole_count(tally), tally.bytes});
    else
        document_set(object, key, json_incref(nothing));
}

json_t *document_fates(json_t *object, const struct fates *fates)
{
    with_tally(object, whole_count(fates->made), fates->made.bytes);
    set_fate(object, "freed", fates->freed);
    set_fate(object, "reclaimed", fates->reclaimed);
    set_fate(object, "freed_later", fates->later);
    set_fate(object, "never_freed", fates->unfreed);
    set_fate(object, "survivors", fates->survived);
    return object;
}

json_t *document_frame(const struct frame *frame, enum escape escape)
{
    const struct module *module = frame->location->module;
    json_t *object = json_object();
    document_set(object, "function", string_or_null(frame->function, escape));
    document_set(object, "file", string_or_null(frame->file, escape));
    document_set(object, "line", frame->file ? document_number(frame->line) : json_null());
    document_set(object, "inlined", json_boolean(frame->outer));
    document_set(object, "module", string_or_null(module ? module->build->path : NULL, escape));
    document_set(object, "address", document_number(frame->location->address));
    return object;
}

static json_t *site_object(const struct site *site, enum escape escape)
{
    char *text = site_describe(site, true);
    json_t *object = json_object();
    document_set(object, "site", json_string(text));
    document_set(object, "frame", site->frame ? document_frame(site->frame, escape) : json_null());
    document_set(object, "route", json_string(route_name(site->route)));
    document_set(object, "survival", json_string(survival_name(site->survival)));
    free(text);
    return document_fates(object, &site->fates);
}

static json_t *site_array(const struct list *sites, size_t rows, enum escape escape)
{
    json_t *array = json_array();
    for (size_t i = 0; i < rows; i++) {
        console_progress("describing sites", i, rows);
        document_append(array, site_object(sites->items[i], escape));
    }
    return array;
}

static json_t *spread_object(const struct profile_spread *spread, double mean)
{
    json_t *object = json_object();
    for (enum statistic which = 0; which < STATISTIC_MEAN; which++)
        document_set(object, statistic_names[which],
                     document_number(spread_statistic(spread, which)));
    document_set(object, statistic_names[STATISTIC_MEAN], json_real(mean));

    json_t *histogram = json_array();
    for (size_t i = 0; i < PROFILE_SPREAD_BUCKETS; i++)
        if (spread->buckets[i].requests)
            document_append(histogram,
                            json_pack("{soso}", "value",
                                      document_number(spread_bucket_value(spread, i)), "requests",
                                      document_number(spread->buckets[i].requests)));
    document_set(object, "histogram", histogram);
    return object;
}

static json_t *size_array(const struct handler *handler)
{
    json_t *array = json_array();
    for (size_t i = 1; i < PROFILE_SIZE_BUCKETS; i++) {
        struct profile_tally tally = handler->sizes[i];
        if (tally.count == 0)
            continue;
        uint64_t end = UINT64_C(1) << i;
        json_t *bucket =
            json_pack("{soso}", "from", document_number(i > 1 ? end / 2 : 0), "to",
                      i + 1 < PROFILE_SIZE_BUCKETS ? document_number(end - 1) : json_null());
        document_append(array, with_tally(bucket, tally.count, tally.bytes));
    }
    return array;
}

static json_t *verdict_object(const struct view *view, const struct handler *handler,
                              enum escape escape)
{
    if (handler_is_outside(handler))
        return json_null();

    struct verdict verdict;
    verdict_reach(&verdict, view->profile, handler);
    json_t *object = json_pack("{sssssososbss?}", "verdict", verdict.kind, "headline",
                               verdict.headline, "reasons", texts(&verdict.sentences, escape),
                               "skip", texts(&verdict.skips.all, escape), "pause", verdict.pause,
                               "remedy", verdict.remedy);
    verdict_free(&verdict);
    return object;
}

json_t *document_handler(const struct view *view, const struct handler *handler, enum escape escape,
                         size_t usual)
{
    json_t *object = json_object();
    document_set(object, "name", string_or_null(handler->name, escape));
    document_set(object, "count", document_number(handler->requests));
    with_tally(object, handler->total.count, handler->total.bytes);
    document_set(object, "folded",
                 json_boolean(handler->flags & (PROFILE_NAME_OTHERS | PROFILE_NAME_CUT)));
    document_set(object, "released", document_number(handler->released));
    document_set(object, "bypassed", document_number(handler->bypassed));
    document_set(object, "peak_live_bytes",
                 handler_is_outside(handler) ? json_null() : document_number(handler->peak_live));
    set_tally(object, "small", handler->small);
    set_tally(object, "large", handler->large);
    set_tally(object, "survivors", handler->survivors);
    set_tally(object, "reclaimed", handler->reclaimed);
    document_set(
        object, "allocs_per_request",
        spread_object(&handler->allocs, per_request(handler, (double)handler->total.count)));
    document_set(
        object, "bytes_per_request",
        spread_object(&handler->bytes, per_request(handler, (double)handler->total.bytes)));
    document_set(object, "sizes", size_array(handler));
    document_set(object, "release", verdict_object(view, handler, escape));

    struct sites sites;
    sites_find(&sites, view->profile, handler);
    document_set(object, "sites",
                 site_array(&sites.heaviest, view_rows(view, sites.heaviest.count, usual), escape));
    document_set(
        object, "outliving",
        site_array(&sites.outliving, view_rows(view, sites.outliving.count, usual), escape));
    sites_free(&sites);
    return object;
}

json_t *document_run(const struct view *view, enum escape escape)
{
    const struct profile *profile = view->profile;
    json_t *object = json_object();
    document_set(object, "command", string_or_null(profile->command, escape));
    document_set(object, "started", document_number(profile->started));
    document_set(object, "processes", document_number(profile->processes));
    document_set(object, "unfinished", document_number(profile->unfinished));
    document_set(object, "sample", document_number(profile->sample));
    document_set(object, "truncated", json_boolean(profile->truncated));
    document_set(object, "whole_process", json_boolean(view->whole_process));
    document_set(object, "notes", texts(&view->notes, escape));
    return object;
}

/* In JSON a '<' can only be inside a string, where its escape means the same. */
static int print_piece(const char *piece, size_t size, void *out)
{
    for (size_t i = 0; i < size; i++) {
        if (piece[i] == '<')
            fputs("\\u003c", out);
        else
            putc_unlocked(piece[i], out);
    }
    return 0;
}

void document_print(json_t *document, FILE *out)
{
    console_clear();
    int failed =
        json_dump_callback(allocated(document), print_piece, out,
                           JSON_COMPACT | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(REAL_DIGITS));
    allocated(failed ? NULL : document);
    fputc('\n', out);
    json_decref(document);
}
