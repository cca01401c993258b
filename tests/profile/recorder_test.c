/* What the recorder counts, and what that costs in space. */
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "common/format/profile.h"
#include "profiling.h"

#define assert_near(value, expected, percent)                                          \
    cr_assert_leq(llabs((value) - (expected)) * 100.0, (percent) * (double)(expected), \
                  "%lld is not within %g%% of %lld", value, (double)(percent),         \
                  (long long)(expected))

Test(recorder, gives_the_distribution_of_requests)
{
    json_t *ramp = scope_named(REPORT_JSON(RECORD(NULL, "ramp")), "ramp");
    assert_figure(ramp, "allocs", 500500);
    assert_figure(ramp, "allocs_per_request.max", 1000);
    assert_figure(ramp, "bytes_per_request.max", 10000);
    assert_near(figure(ramp, "allocs_per_request.median"), 500, 6.25);
    assert_near(figure(ramp, "allocs_per_request.p99"), 990, 6.25);
    assert_near(figure(ramp, "bytes_per_request.median"), 5000, 6.25);
    assert_figure(ramp, "peak_live_bytes", 10);
}

Test(recorder, counts_reallocs_exactly_whether_or_not_it_samples)
{
    for (const char *const *setting = LIST(KEEP, "POOLSCOPE_SAMPLE=16k"); *setting; setting++) {
        json_t *scope = scope_named(REPORT_JSON(RECORD(*setting, "resizes")), "resizes");
        assert_figure(scope, "allocs", 600);
        assert_figure(scope, "bytes", 827000);
        assert_figure(scope, "peak_live_bytes", 6020);
        assert_figure(scope, "survivors.allocs", 0);
    }
}

Test(recorder, keeps_interleaved_and_nested_scopes_apart)
{
    json_t *report = REPORT_JSON(RECORD(NULL, "interleaved"));
    json_t *first = scope_named(report, "first");
    assert_figure(first, "count", 1);
    assert_figure(first, "bytes", 100);
    assert_figure(first, "peak_live_bytes", 10);
    assert_figure(first, "sites.0.freed.allocs", 10);
    assert_figure(scope_named(report, "second"), "bytes", 200);
    assert_figure(scope_named(report, "inner"), "bytes", 1000);
}

Test(recorder, follows_allocations_that_other_threads_free)
{
    json_t *handed = scope_named(REPORT_JSON(RECORD(KEEP, "handed")), "handed");
    assert_figure(handed, "allocs", 600);
    assert_figure(handed, "peak_live_bytes", 100000);
    assert_figure(handed, "survivors.bytes", 10000);
    assert_figure(site_in(handed, "small_site"), "freed.allocs", 200);
    assert_figure(site_in(handed, "large_site"), "freed.allocs", 200);
    assert_figure(site_in(handed, "cache_site"), "freed_later.allocs", 200);
}

Test(recorder, profiles_the_whole_process_without_scopes)
{
    const char *path = RECORD(NULL, "unscoped");
    json_t *whole = scope_named(REPORT_JSON(path), "(whole process)");
    assert_figure(whole, "count", 1);
    assert_figure(whole, "allocs", 101);
    assert_figure(whole, "bytes", 223456);
    assert_figure(whole, "outliving.0.never_freed.bytes", 123456);
    assert_contains(squeezed(REPORT(path)), "poolscope suggest");
}

Test(recorder, agrees_with_heaptrack_on_jq)
{
    require_program("jq");
    require_program("heaptrack");
    const char *filter = "[range(20000) | {name: tostring, tags: [., .]}] | tojson | length";
    json_t *ours = field(REPORT_JSON(record(NULL, LIST("jq", "-n", filter))), "scopes.0");

    const char *folder = temp_dir();
    assert_success(
        RUN(.argv = LIST("heaptrack", "-o", "theirs", "jq", "-n", filter), .dir = folder));
    assert_success(
        RUN(.argv = LIST("sh", "-c", "heaptrack_print -H sizes theirs.*"), .dir = folder));
    long long allocs = 0;
    long long bytes = 0;
    for (char *at = read_file(format("%s/sizes", folder), NULL); at[strspn(at, "\n")];) {
        long long size = strtoll(at, &at, 10);
        long long count = strtoll(at, &at, 10);
        cr_assert_gt(count, 0);
        allocs += count;
        bytes += size * count;
    }
    /* heaptrack also counts the one buffer of the C++ library that it brings. */
    cr_assert_gt(allocs, 50000);
    assert_near(figure(ours, "allocs"), allocs, 0.01);
    assert_near(figure(ours, "bytes"), bytes, 0.5);
}

Test(recorder, samples_without_bias_and_keeps_totals_exact)
{
    const char *path = RECORD("POOLSCOPE_SAMPLE=4096", "mixed");
    json_t *mixed = scope_named(REPORT_JSON(path), "mixed");
    assert_figure(mixed, "count", 1000);
    assert_figure(mixed, "allocs", 2021000);
    assert_figure(mixed, "bytes", 192000000);
    assert_near(figure(site_in(mixed, "small_site"), "bytes"), 64000000, 5);
    assert_near(figure(site_in(mixed, "medium_site"), "bytes"), 64000000, 5);
    assert_near(figure(site_in(mixed, "large_site"), "bytes"), 64000000, 5);
    assert_near(figure(site_in(mixed, "small_site"), "allocs"), 2000000, 5);
    assert_near(figure(site_in(mixed, "medium_site"), "allocs"), 20000, 5);
    assert_figure(site_in(mixed, "small_site"), "never_freed.bytes", 0);
    assert_contains(squeezed(REPORT(path)), "estimates");
}

Test(recorder, forked_workers_sample_independently)
{
    /* 2,000,000 bytes make about 100 samples, so 50% is five standard deviations. */
    const char *path = RECORD("POOLSCOPE_SAMPLE=20000", "brief_workers");
    const char *folded = REPORT(path, "--format", "folded", "--scope", "worker");
    assert_near(folded_sum(folded, "worker"), 2000000, 50);
}

static void assert_sampling_keeps_totals(const char *policy, const char *name)
{
    const char *path = temp_path("profile");
    assert_success(
        POOLSCOPE("profile", "--policy", policy, "--sample", "512k", "-o", path, subject(), name));
    json_t *sampled = REPORT_JSON(path);
    json_t *every = REPORT_JSON(RECORD(format("POOLSCOPE_POLICY=%s", policy), name));
    const char *const *keys =
        LIST("name", "count", "allocs", "bytes", "bypassed", "peak_live_bytes", "small", "large",
             "survivors", "reclaimed", "sizes", "allocs_per_request", "bytes_per_request");
    for (; *keys; keys++) {
        for (size_t i = 0; i < json_array_size(field(every, "scopes")); i++) {
            const char *key = format("scopes.%zu.%s", i, *keys);
            cr_assert(json_equal(field(every, key), field(sampled, key)), "%s: %s", name, key);
        }
    }
}

Test(recorder, keeps_every_total_exact_on_threads_when_sampling)
{
    assert_sampling_keeps_totals("release", "exact");
    assert_sampling_keeps_totals("keep", "handed");
    assert_sampling_keeps_totals("keep", "fates");
}

static struct run_result record_requests(const char *path, const char *requests)
{
    struct run_result result = RUN(.argv = LIST(subject(), "shaped", requests, "3", "1"),
                                   .env = LIST(profile_variable(path)), .preload = true);
    assert_figure(REPORT_JSON(path), "scopes.0.count", strtol(requests, NULL, 10));
    return result;
}

Test(recorder, needs_no_more_space_for_more_requests)
{
    const char *few = temp_path("few");
    const char *many = temp_path("many");
    long few_kib = record_requests(few, "000100").peak_kib;
    long many_kib = record_requests(many, "300000").peak_kib;
    cr_assert_eq(file_size(many), file_size(few));
    cr_assert_leq(many_kib, few_kib + 1024);
}

Test(recorder, folds_names_past_the_limit)
{
    const char *path = RECORD(NULL, "numbered", "1000");
    json_t *report = REPORT_JSON(path);
    cr_assert_eq(json_array_size(field(report, "scopes")), PROFILE_NAMES_MAX + 1);
    json_t *others = scope_named(report, "(other names)");
    assert_figure(others, "count", 1000 - PROFILE_NAMES_MAX);
    assert_figure(others, "folded", true);

    char *text = REPORT(path);
    cr_assert_leq(count_occurrences(text, "\n"), 50, "more than a screen:\n%s", text);
    assert_contains(squeezed(text), "past the first 256 of a process are folded");
    cr_assert_eq(file_size(RECORD(NULL, "numbered", "9000")), file_size(path));
}

Test(recorder, folds_long_names)
{
    const char *path =
        RECORD(NULL, "named", format("%0127d", 0), format("%0200d", 1), format("%0300d", 2));
    json_t *report = REPORT_JSON(path);
    assert_figure(scope_named(report, format("%0127d", 0)), "count", 1);
    assert_figure(scope_named(report, format("%0127d...", 0)), "count", 2);
    assert_contains(squeezed(REPORT(path)), "longer than 127 bytes");
}

Test(recorder, makes_private_files)
{
    umask(0);
    glob_t files;
    cr_assert_eq(glob(format("%s*", RECORD(NULL, "workers")), 0, NULL, &files), 0);
    cr_assert_eq(files.gl_pathc, 9);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        struct stat status;
        cr_assert(stat(files.gl_pathv[i], &status) == 0 && (status.st_mode & 0777) == 0600);
    }
}

static long report_memory_kib(const char *path, const char *form)
{
    struct run_result result = POOLSCOPE("report", path, "-f", form, "-o", "/dev/null");
    assert_success(result);
    return result.peak_kib;
}

Test(recorder, and_report_hold_100000_stacks_in_linear_memory)
{
    const char *program = built_path("tests/profile/many_stacks");
    const char *few = record(NULL, LIST(program, "10000"));
    const char *many = record(NULL, LIST(program, "100000"));
    char *folded = REPORT(many, "-f", "folded");
    cr_assert_eq(count_occurrences(folded, " 100\n"), 100000);

    for (const char *const *form = LIST("text", "json", "pprof", "folded", "html"); *form; form++)
        cr_assert_leq(report_memory_kib(many, *form), 12 * report_memory_kib(few, *form));
}

Test(recorder, tells_frequent_stacks_apart_that_end_alike)
{
    const char *folded = REPORT(RECORD(NULL, "alike"), "--format", "folded");
    cr_assert_eq(folded_sum(folded, "left_caller;with_alloca;small_site"), 1000);
    cr_assert_eq(folded_sum(folded, "right_caller;with_alloca;small_site"), 1000);
    cr_assert_eq(folded_sum(folded, "with_alloca;small_site"), 3000);
}

/* The subject's case `sample` made it, with --leaks. */
Test(format, version_2_keeps_its_figures)
{
    json_t *report = REPORT_JSON(source_path("tests/profile/data/version2.profile"));
    json_t *scope = scope_named(report, "request");
    assert_figure(report, "run.scans", 5);
    assert_figure(report, "run.peak_rss_bytes", 3174400);
    assert_figure(report, "leaks.bytes", 3200);
    assert_figure(scope, "count", 200);
    assert_figure(scope, "bytes", 529700);

    assert_figure(label_in(scope, "GET /item/:id"), "count", 150);
    assert_figure(label_in(scope, "GET /item/:id"), "survivors.bytes", 1600);
    assert_figure(label_in(scope, "POST /upload"), "bytes", 513100);
    assert_figure(label_in(scope, "POST /upload"), "unreachable.bytes", 3200);

    assert_field(scope, "heaviest.0.label", "POST /upload");
    assert_figure(scope, "heaviest.0.sites.0.bytes", 10196);
    assert_figure(scope, "heaviest.9.bytes", 10324);
    assert_figure(scope, "timeline.80.survivor_bytes", 4800);
    assert_figure(scope, "timeline.80.leaked_bytes", 3200);
    assert_field(scope, "findings.1.kind", "growing");
    assert_figure(scope, "findings.1.held_by.0.bytes", 1600);
}

/* scripts/sample.py made it. */
Test(format, version_3_keeps_its_figures)
{
    json_t *report = REPORT_JSON(source_path("tests/profile/data/version3.profile"));
    json_t *scope = scope_named(report, "request");
    assert_figure(report, "run.processes", 101);
    assert_figure(report, "run.resident.leaked_bytes", 2500000);
    assert_near(figure(report, "run.resident.mapped_bytes"), 20 << 20, 1);
    assert_field(report, "growth.0.site", "add_mapping (sample.py:35)");
    assert_field(report, "growth.0.label", "/map");

    /* The folded workers' line of script. */
    assert_figure(label_in(scope, "/worker"), "count", 100);
    assert_field(scope, "sites.0.site", "<lambda> (sample.py:46)");
    assert_field(scope, "sites.0.frame.language", "python");
    assert_figure(scope, "sites.0.bytes", 25003300);

    assert_field(scope, "findings.0.site", "leak (sample.py:30)");
    assert_figure(scope, "findings.0.owns.bytes", 1500000);
    assert_field(scope, "open.0.label", "/export");
    assert_field(scope, "open.0.site", "run_away (sample.py:40)");
    assert_figure(scope, "open.0.live_bytes", 9000033);
}

Test(recorder, caps_the_stacks_and_still_knows_their_site)
{
    const char *path = temp_path("profile");
    char *rest, *peaks = output_of(RUN(.argv = LIST(subject(), "endless_stacks"),
                                       .env = LIST(profile_variable(path), "POOLSCOPE_SAMPLE=8")));
    long middle = strtol(peaks, &rest, 10);
    cr_assert_lt(strtol(rest, NULL, 10), middle + 1024, "%s", peaks);
    const char *folded = REPORT(path, "-f", "folded");
    cr_assert_lt(count_occurrences(folded, "\n"), 50000);
    assert_near(folded_sum(folded, ";step_"), 200000 * 100, 1);
    assert_contains(squeezed(REPORT(path)), "later ones lack their outer frames");
}

Test(recorder, sampled_takes_memory_for_its_samples_only)
{
    for (const char *const *requests = LIST("10000", "100"); *requests; requests++) {
        const char *const *argv = LIST(subject(), "fills_a_cache", *requests);
        const char *path = temp_path("profile");
        long without = RUN(.argv = argv, .env = LIST(KEEP)).peak_kib;
        long with =
            RUN(.argv = argv, .env = LIST(KEEP, profile_variable(path), "POOLSCOPE_SAMPLE=512k"))
                .peak_kib;
        cr_assert_lt(with, without + 8 * 1024L, "%ld KiB against %ld", with, without);
        assert_figure(scope_named(REPORT_JSON(path), "fill"), "survivors.allocs", 1000000);
    }
}
