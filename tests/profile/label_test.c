/* Which request, and when. */
#include <string.h>
#include <time.h>

#include "common/format/profile.h"
#include "profiling.h"

#define KIB 1024LL
#define MIB (KIB * KIB)

static json_t *only_scope(const char *path)
{
    json_t *scopes = field(REPORT_JSON(path), "scopes");
    cr_assert_eq(json_array_size(scopes), 1);
    return json_array_get(scopes, 0);
}

static size_t label_count(json_t *scope)
{
    return json_array_size(field(scope, "labels"));
}

Test(label, is_copied_and_names_the_innermost_request)
{
    const char *path = RECORD(NULL, "relabel");
    json_t *report = REPORT_JSON(path);
    json_t *outer = scope_named(report, "outer"), *inner = scope_named(report, "labelled");
    cr_assert(label_count(outer) == 1 && label_count(inner) == 1);
    assert_figure(label_in(outer, "copied"), "bytes", 3);
    assert_figure(label_in(inner, "inner"), "bytes", 10);
    assert_figure(inner, "bytes", 30);
    cr_assert_eq(folded_sum(REPORT(path, "-f", "folded", "--label", "inner"), "light_site"), 10);
}

Test(label, has_all_its_sites_however_many_a_request_uses)
{
    const char *folded = REPORT(RECORD(NULL, "wider"), "-f", "folded", "--label", "wide");
    cr_assert_eq(folded_sum(folded, ""), 100 * 300 * 301 / 2);
}

Test(label, needs_no_linking)
{
    const char *const *weak = LIST(built_path("tests/profile/weak"));
    assert_success(RUN(.argv = weak));
    assert_success(RUN(.argv = weak, .preload = true));
    assert_figure(label_in(only_scope(record(NULL, weak)), "found"), "bytes", 100);
}

Test(label, is_exact_on_threads_when_sampling)
{
    json_t *scope = only_scope(RECORD("POOLSCOPE_SAMPLE=4096", "labels_on_threads"));
    assert_figure(label_in(scope, "common"), "count", 3000);
    assert_figure(label_in(scope, "common"), "bytes", 300000);
    assert_figure(label_in(scope, "b"), "allocs", 1000);
}

Test(label, is_cut_between_characters)
{
    const char *longest = format("%0127d", 1), *stem = format("%0126d", 0);
    json_t *scope = only_scope(
        RECORD(NULL, "labels", longest, format("%s\u20ac1", stem), format("%s\u20ac2", stem), ""));
    cr_assert_eq(label_count(scope), 2);
    assert_figure(label_in(scope, longest), "folded", false);
    assert_figure(label_in(scope, format("%s...", stem)), "count", 2);
}

static const char *assert_flood_is_bounded(int labels, int times)
{
    const char *path = RECORD(NULL, "flood", format("%d", labels), format("%d", times));
    json_t *scope = only_scope(path);
    cr_assert_lt(label_count(scope), 500);
    assert_figure(label_in(scope, "early"), "count", labels / 100);
    assert_figure(label_in(scope, "late"), "count", labels / 200);
    assert_figure(label_in(scope, "late"), "bytes", labels);
    long long requests = 0;
    for (size_t i = 0; i < label_count(scope); i++)
        requests += figure(scope, format("labels.%zu.count", i));
    assert_figure(scope, "count", requests);
    return path;
}

Test(label, a_flood_takes_no_room_and_keeps_no_frequent_one_out)
{
    cr_assert_eq(file_size(assert_flood_is_bounded(100000, 1)),
                 file_size(assert_flood_is_bounded(2000, 1)));
    assert_flood_is_bounded(10000, 9);
}

/* ---- From an argument ---- */

static json_t *profile_with(const char *hook, const char *label, const char *const *argv)
{
    const char *path = temp_path("profile");
    assert_success(
        RUN(.argv = argv, .preload = true,
            .env = LIST(profile_variable(path), hook, format("POOLSCOPE_LABEL=%s", label))));
    return only_scope(path);
}

Test(argument, may_be_any_pointer)
{
    json_t *scope =
        profile_with("POOLSCOPE_AROUND=query", "query@arg2", LIST(subject(), "queries"));
    assert_figure(scope, "count", 11);
    cr_assert_eq(label_count(scope), 3);
    assert_figure(label_in(scope, "across"), "bytes", 100);
    assert_figure(label_in(scope, "at the edge"), "bytes", 100);
    assert_figure(label_in(scope, "outer"), "bytes", 200);
}

Test(argument, names_the_heavy_query_of_sqlite)
{
    require_program("sqlite3");
    const char *heavy = "select length(randomblob(3000000));";
    json_t *scope = profile_with("POOLSCOPE_EACH=sqlite3_prepare_v2", "sqlite3_prepare_v2@arg2",
                                 LIST("sqlite3", "-init", "/dev/null", ":memory:", "select 1;",
                                      "select 1;", heavy, "select 1;"));
    assert_figure(label_in(scope, "select 1;"), "count", 3);
    cr_assert_lt(figure(label_in(scope, "select 1;"), "bytes"), 1000000);
    assert_field(scope, "heaviest.0.label", heavy);
    cr_assert_geq(figure(scope, "heaviest.0.peak_live_bytes"), 3000000);
}

/* ---- The heaviest ---- */

static void assert_ten_heaviest(const char *variable)
{
    time_t before = time(NULL);
    json_t *heaviest = field(only_scope(RECORD(variable, "weights")), "heaviest");
    cr_assert_eq(json_array_size(heaviest), PROFILE_HEAVIEST_SHOWN);
    for (int i = 0; i < PROFILE_HEAVIEST_SHOWN; i++) {
        json_t *request = json_array_get(heaviest, (size_t)i);
        assert_field(request, "label", format("weight %d", 100 - i));
        assert_figure(request, "bytes", 64 * KIB * (100 - i));
        assert_figure(request, "peak_live_bytes", 32 * KIB * (100 - i));
        assert_field(request, "sites.0.frame.function", "heavy_site");
        cr_assert(figure(request, "time") >= before && figure(request, "time") <= time(NULL) + 1);
    }
    cr_assert_geq(json_number_value(field(heaviest, "0.duration")), 0.02, "it slept that long");
}

Test(heaviest, are_kept_with_their_sites)
{
    assert_ten_heaviest(NULL);
}

Test(heaviest, are_exact_when_sampling)
{
    assert_ten_heaviest("POOLSCOPE_SAMPLE=512k");
}

/* ---- When ---- */

static long long over_points(json_t *timeline, const char *key, bool greatest)
{
    long long result = 0;
    for (size_t i = 0; i < json_array_size(timeline); i++) {
        long long value = json_integer_value(field(json_array_get(timeline, i), key));
        result = !greatest ? result + value : value > result ? value : result;
    }
    return result;
}

Test(timeline, coarsens_and_loses_nothing)
{
    const char *path = RECORD(KEEP, "phases", "600");
    json_t *timeline = field(only_scope(path), "timeline");
    size_t points = json_array_size(timeline);
    cr_assert(points >= PROFILE_POINTS / 2 && points <= PROFILE_POINTS, "%zu points", points);
    cr_assert_gt(json_number_value(field(timeline, "0.duration")), 1.2 / PROFILE_POINTS);
    cr_assert_eq(over_points(timeline, "requests", false), 11);
    cr_assert_eq(over_points(timeline, "bytes", false), 9 * MIB + 200);
    cr_assert_eq(over_points(timeline, "survivor_bytes", true), 9 * MIB);
    cr_assert_gt(over_points(timeline, "rss_bytes", true), 9 * MIB);
    assert_figure(json_array_get(timeline, points - 1), "survivor_bytes", MIB);
    cr_assert_eq(file_size(path), file_size(RECORD(KEEP, "phases", "0")));
}

Test(timeline, a_whole_process_has_its_peak)
{
    json_t *whole = only_scope(RECORD(NULL, "unscoped_peak"));
    assert_figure(whole, "bytes", 900000);
    assert_figure(whole, "peak_live_bytes", 500000);
}

Test(paused, old_and_new_workers_follow_the_switch)
{
    const char *path = temp_path("profile");
    const char *start = format("'%s' record start '%s'", command_path(), path);
    const char *stop = format("'%s' record stop '%s'", command_path(), path);
    assert_success(RUN(.argv = LIST(subject(), "switched", "true", start, stop, start),
                       .env = LIST(profile_variable(path), "POOLSCOPE_PAUSED=1"), .preload = true));
    json_t *report = REPORT_JSON(path);
    cr_assert_eq(json_array_size(field(report, "scopes")), 2);
    assert_figure(scope_named(report, "step 1"), "count", 110);
    assert_figure(scope_named(report, "step 3"), "sites.0.bytes", 11000);
}
