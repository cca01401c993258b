#include "cli/output/document.h"

#include <stdlib.h>

#include "cli/analysis/findings/release.h"
#include "cli/support/console.h"

enum {
    REAL_DIGITS = 16 /* a moment to the microsecond */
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

json_t *document_seconds(uint64_t nanoseconds)
{
    return json_real((double)nanoseconds / NANOSECONDS);
}

json_t *document_lines(const struct list *lines)
{
    json_t *array = json_array();
    for (size_t i = 0; i < lines->count; i++)
        document_append(array, json_string(lines->items[i]));
    return array;
}

json_t *document_text(const char *raw, enum escape escape)
{
    char *text = escape_text(raw, escape);
    json_t *string = json_string(text);
    free(text);
    return string;
}

json_t *document_taken(char *text)
{
    json_t *value = text ? json_string(text) : json_null();
    free(text);
    return value;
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

json_t *document_with_tally(json_t *object, struct profile_tally tally)
{
    document_set(object, "allocs", document_number(tally.count));
    document_set(object, "bytes", document_number(tally.bytes));
    return object;
}

void document_set_tally(json_t *object, const char *key, struct profile_tally tally)
{
    /* Most fates are empty, and a large profile would spend most of its memory on them. */
    static json_t *nothing;
    if (!nothing)
        nothing = document_with_tally(json_object(), (struct profile_tally){0});
    bool empty = !tally.count && !tally.bytes;
    document_set(object, key,
                 empty ? json_incref(nothing) : document_with_tally(json_object(), tally));
}

json_t *document_fates(json_t *object, const struct profile *profile, const struct fates *fates)
{
    document_set_tally(object, "freed", tally_whole(fates->freed));
    document_set_tally(object, "reclaimed", tally_whole(fates->reclaimed));
    document_set_tally(object, "freed_later", tally_whole(fates->later));
    document_set_tally(object, "never_freed", tally_whole(fates->unfreed));
    document_set_tally(object, "survivors", tally_whole(fates->survived));
    if (profile->scans) {
        document_set_tally(object, "unreachable", tally_whole(fates->leaked));
        document_set_tally(object, "collected", tally_whole(fates->collected));
        document_set_tally(object, "held", tally_whole(tally_least(fates->held, fates->unfreed)));
    }
    return object;
}

json_t *document_frame(const struct frame *frame, enum escape escape)
{
    enum profile_language language = frame_language(frame);
    const struct module *module = language ? NULL : frame->location->module;
    json_t *object = json_object();
    if (language)
        document_set(object, "language", json_string(language_name(language)));
    document_set(object, "function", string_or_null(frame->function, escape));
    document_set(object, "file", string_or_null(frame->file, escape));
    document_set(object, "line", frame->file ? document_number(frame->line) : json_null());
    document_set(object, "inlined", json_boolean(frame->outer));
    document_set(object, "module", string_or_null(module ? module->build->path : NULL, escape));
    document_set(object, "address", document_number(language ? 0 : frame->location->address));
    return object;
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
        document_append(array, document_with_tally(bucket, tally));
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
                               verdict.headline, "reasons", document_lines(&verdict.sentences),
                               "skip", texts(&verdict.skips.all, escape), "pause", verdict.pause,
                               "remedy", verdict.remedy);
    document_set(object, "actionable", json_boolean(verdict.actionable));
    verdict_free(&verdict);
    return object;
}

/* The recorder keeps these for a handler, and not for each of its labels. */
static void set_distributions(json_t *object, const struct handler *handler)
{
    static const char *const keys[] = {"bypassed",          "small", "large", "allocs_per_request",
                                       "bytes_per_request", "sizes"};
    json_t *values[LENGTH(keys)] = {
        document_number(handler->bypassed),
        document_with_tally(json_object(), handler->small),
        document_with_tally(json_object(), handler->large),
        spread_object(&handler->allocs, per_request(handler, (double)handler->total.count)),
        spread_object(&handler->bytes, per_request(handler, (double)handler->total.bytes)),
        size_array(handler)};
    for (size_t i = 0; i < LENGTH(keys); i++) {
        document_set(object, keys[i], handler->narrowed ? json_null() : json_incref(values[i]));
        json_decref(values[i]);
    }
}

json_t *document_handler(const struct view *view, const struct handler *handler, enum escape escape)
{
    bool has_peak = !handler_is_outside(handler) || (view->whole_process && handler->peak_live);
    json_t *object = json_object();
    document_set(object, "name", string_or_null(handler->name, escape));
    document_set(object, "count", document_number(handler->requests));
    document_with_tally(object, handler->total);
    document_set(object, "folded",
                 json_boolean(handler->flags & (PROFILE_NAME_OTHERS | PROFILE_NAME_CUT)));
    document_set(object, "released", document_number(handler->released));
    document_set(object, "peak_live_bytes",
                 has_peak ? document_number(handler->peak_live) : json_null());
    document_set_tally(object, "survivors", handler->survivors);
    document_set_tally(object, "reclaimed", handler->reclaimed);
    if (view->profile->scans)
        document_set_tally(object, "unreachable",
                           tally_whole(stacks_fates(&handler->stacks).leaked));
    set_distributions(object, handler);
    document_set(object, "release", verdict_object(view, handler, escape));
    document_set(object, "labels", document_labels(view, handler, escape));
    document_set(object, "heaviest", document_heaviest(view, handler, escape));
    document_set(object, "open", document_open(view, handler, escape));
    document_set(object, "timeline", document_timeline(view, handler));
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
    document_set(object, "notes", document_lines(&view->notes));
    document_set(object, "began", document_seconds(view->began));
    document_set(object, "duration", document_seconds(figure_less(profile->latest, view->began)));
    document_set(object, "between", json_boolean(view->window));
    document_set(object, "scans", document_number(profile->scans));
    document_set(object, "missing", document_number(profile->absent));
    document_set(object, "peak_rss_bytes",
                 profile->peak_rss ? document_number(profile->peak_rss) : json_null());
    document_set(object, "running", json_boolean(profile->live));
    document_set(object, "taken", document_seconds(profile->taken));
    document_set(object, "between_scopes_bytes", document_number(profile->between));
    document_set(object, "resident", document_account(view));
    document_set(object, "label",
                 view->options.label ? document_text(view->options.label, escape) : json_null());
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
