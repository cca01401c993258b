#include "cli/live/serve/metrics.h"

#include <inttypes.h>
#include <stdlib.h>

#include "cli/analysis/findings/account.h"
#include "cli/live/sums.h"
#include "cli/model/figures.h"

enum {
    FIRST_BOUND_BITS = 10,
    LAST_BOUND_BITS = 30,
    BOUND_STEP_BITS = 2
};

enum {
    OF_HANDLERS = 1 << SUBJECT_HANDLER,
    OF_LABELS = 1 << SUBJECT_LABEL,
    OF_BOTH = OF_HANDLERS | OF_LABELS,
    IN_SCOPES = 1 << SUBJECTS,
    IF_SCANNED = IN_SCOPES << 1 /* a zero would claim that nothing leaks */
};

static const struct metric {
    enum figure figure;
    unsigned flags;
    const char *name, *type, *help;
} metrics[] = {
    {FIGURE_REQUESTS, OF_BOTH | IN_SCOPES, "requests_total", "counter", "Requests that ended"},
    {FIGURE_ALLOCS, OF_BOTH, "allocations_total", "counter", "Allocations"},
    {FIGURE_BYTES, OF_BOTH, "allocated_bytes_total", "counter", "Bytes allocated"},
    {FIGURE_SURVIVORS, OF_BOTH | IN_SCOPES, "survivors_total", "counter",
     "Allocations that outlived their request"},
    {FIGURE_SURVIVOR_BYTES, OF_BOTH | IN_SCOPES, "survivor_bytes_total", "counter",
     "Bytes that outlived their request"},
    {FIGURE_RECLAIMED_BYTES, OF_HANDLERS | IN_SCOPES, "reclaimed_bytes_total", "counter",
     "Bytes that went with their request's pool"},
    {FIGURE_DURATION, OF_LABELS, "duration_seconds_total", "counter", "Time spent in requests"},
    {FIGURE_LIVE_BYTES, OF_BOTH, "live_bytes", "gauge", "Bytes allocated and not yet freed"},
    {FIGURE_LEAKED_BYTES, OF_BOTH | IF_SCANNED, "leaked_bytes", "gauge",
     "Bytes that nothing points to, collected or not"},
    {FIGURE_COLLECTED_BYTES, OF_BOTH | IF_SCANNED, "collected_bytes_total", "counter",
     "Leaked bytes that the collect policy freed"},
    {FIGURE_OPEN, OF_BOTH | IN_SCOPES, "open_requests", "gauge", "Requests that are running"},
    {FIGURE_OPEN_BYTES, OF_BOTH | IN_SCOPES, "open_live_bytes", "gauge", "Bytes that those hold"},
    {FIGURE_OPEN_AGE, OF_BOTH | IN_SCOPES, "open_oldest_seconds", "gauge",
     "How long the oldest of those has run"},
};

static void write_heading(const char *name, const char *type, const char *help, FILE *out)
{
    fprintf(out, "# HELP poolscope_%s %s.\n# TYPE poolscope_%s %s\n", name, help, name, type);
}

/* Printable text has no line ends, which leaves two characters to escape. */
static void write_pair(const char *name, const char *value, FILE *out)
{
    fprintf(out, "%s=\"", name);
    for (; *value; value++) {
        if (*value == '"' || *value == '\\')
            fputc('\\', out);
        fputc(*value, out);
    }
    fputc('"', out);
}

/* Leaves the braces open. */
static void write_series(const char *name, const struct sums_row *total, FILE *out)
{
    fprintf(out, "poolscope_%s{", name);
    write_pair("handler", total->handler, out);
    if (total->subject == SUBJECT_LABEL)
        write_pair(",label", total->name, out);
}

static void write_metric(const struct metric *metric, enum subject subject, const struct list *rows,
                         FILE *out)
{
    char *name = printed("%s%s", subject == SUBJECT_LABEL ? "label_" : "", metric->name);
    write_heading(name, metric->type, metric->help, out);
    for (size_t i = 0; i < rows->count; i++) {
        const struct sums_row *total = rows->items[i];
        if (total->subject != subject || (total->outside && (metric->flags & IN_SCOPES)))
            continue;
        uint64_t value = total->figures[metric->figure];
        write_series(name, total, out);
        if (metric->figure == FIGURE_DURATION || metric->figure == FIGURE_OPEN_AGE)
            fprintf(out, "} %" PRIu64 ".%09" PRIu64 "\n", value / NANOSECONDS, value % NANOSECONDS);
        else
            fprintf(out, "} %" PRIu64 "\n", value);
    }
    free(name);
}

/* The profile's buckets start at powers of two, so bounds just below those are exact. */
static void write_histogram(const struct sums_row *total, FILE *out)
{
    uint64_t requests = 0, sum = 0;
    unsigned bits = FIRST_BOUND_BITS;
    for (unsigned i = 0; i < PROFILE_SPREAD_BUCKETS; i++) {
        if (bits <= LAST_BOUND_BITS && i == profile_spread_bucket(UINT64_C(1) << bits)) {
            write_series("request_bytes_bucket", total, out);
            fprintf(out, ",le=\"%" PRIu64 "\"} %" PRIu64 "\n", (UINT64_C(1) << bits) - 1, requests);
            bits += BOUND_STEP_BITS;
        }
        figure_add(&requests, total->bytes->buckets[i].requests);
        figure_add(&sum, total->bytes->buckets[i].sum);
    }
    write_series("request_bytes_bucket", total, out);
    fprintf(out, ",le=\"+Inf\"} %" PRIu64 "\n", requests);
    write_series("request_bytes_sum", total, out);
    fprintf(out, "} %" PRIu64 "\n", sum);
    write_series("request_bytes_count", total, out);
    fprintf(out, "} %" PRIu64 "\n", requests);
}

static void write_value(const char *name, const char *type, const char *help, uint64_t value,
                        FILE *out)
{
    write_heading(name, type, help, out);
    fprintf(out, "poolscope_%s %" PRIu64 "\n", name, value);
}

static void write_run(const struct profile *profile, FILE *out)
{
    write_value("recording", "gauge", "1 unless recording is switched off", !profile->paused, out);
    write_value("start_time_seconds", "gauge", "When the run began, since 1970", profile->started,
                out);
    write_value("processes", "gauge", "Processes in the profile", profile->processes, out);
    write_value("unfinished_processes", "gauge", "Those that are running, or were killed",
                profile->unfinished, out);
    write_value("missing_processes", "gauge", "Processes that could not write their figures",
                profile->absent, out);
    write_value("incomplete", "gauge", "1 if a file was truncated or could not grow",
                profile->truncated || profile->full, out);
    write_value("sample_interval_bytes", "gauge", "Mean bytes between stacks, or 0 for every stack",
                profile->sample, out);
    write_value("scans_total", "counter", "Scans for leaks", profile->scans, out);
    if (profile->peak_rss)
        write_value("peak_resident_bytes", "gauge", "The greatest RSS seen in any one process",
                    profile->peak_rss, out);
}

static void write_account(const struct profile *profile, FILE *out)
{
    static const char name[] = "resident_growth_bytes";
    struct account account;
    account_draw_up(&account, profile);
    if (!account.processes || !profile->running)
        return;
    write_heading(name, "gauge", "Growth of resident memory since the first request", out);
    for (enum account_part part = 0; part < ACCOUNT_PARTS; part++)
        fprintf(out, "poolscope_%s{part=\"%s\"} %" PRIu64 "\n", name, account_keys[part],
                account.parts[part]);
}

void write_metrics(const struct profile *profile, FILE *out)
{
    struct sums sums = {0}, open = {0};
    sums_take_open(&open, profile);
    sums_take(&sums, profile, false);
    const struct list *rows = &sums.table.all;
    write_run(profile, out);
    write_account(profile, out);
    for (enum subject subject = SUBJECT_HANDLER; subject <= SUBJECT_LABEL; subject++)
        for (const struct metric *metric = metrics; metric < metrics + LENGTH(metrics); metric++)
            if ((metric->flags & 1U << subject) &&
                (profile->scans || !(metric->flags & IF_SCANNED)))
                write_metric(metric, subject, metric->figure < FIGURE_OPEN ? rows : &open.table.all,
                             out);

    write_heading("request_bytes", "histogram", "Bytes allocated by one request", out);
    for (size_t i = 0; i < rows->count; i++) {
        const struct sums_row *total = rows->items[i];
        if (total->subject == SUBJECT_HANDLER && !total->outside)
            write_histogram(total, out);
    }
    sums_free(&sums);
    sums_free(&open);
}
