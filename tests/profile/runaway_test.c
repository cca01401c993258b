/* --limit, --warn-above, the C API's limit, and what a kill leaves of an open request. */
#include <stdlib.h>

#include "profiling.h"

#define LIMIT_OPTION "POOLSCOPE_LIMIT=4m"

enum {
    LIMIT = 4 << 20,
    GIVE_UP_BYTES = 64 << 20
};

static struct run_result run_away(const char *how, long api_limit, const char *const *env)
{
    struct run_result result =
        RUN(.argv = LIST(subject(), "runs_away", how, format("%ld", api_limit)), .env = env);
    assert_success(result);
    return result;
}

static void assert_stops_every_kind(long api_limit, const char *const *env)
{
    for (const char *const *how = LIST("small", "large", "resize", "libc"); *how; how++) {
        long taken = strtol(run_away(*how, api_limit, env).out, NULL, 10);
        /* A memory stream doubles, and holds both buffers while it does. */
        long least = how[1] ? LIMIT * 3 / 4 : LIMIT / 8;
        cr_assert(taken > least && taken <= LIMIT + 10000, "%s took %ld", *how, taken);
    }
    cr_assert_geq(strtol(run_away("churn", api_limit, env).out, NULL, 10), GIVE_UP_BYTES);
}

Test(runaway, the_option_counts_every_kind_of_memory)
{
    const char *profile = profile_variable(temp_path("profile"));
    assert_stops_every_kind(0, LIST(LIMIT_OPTION));
    assert_stops_every_kind(0, LIST(LIMIT_OPTION, profile));
    assert_stops_every_kind(0, LIST(LIMIT_OPTION, profile, "POOLSCOPE_SAMPLE=8m"));
    assert_stops_every_kind(0, LIST(LIMIT_OPTION, profile, "POOLSCOPE_PAUSED=1"));
}

Test(runaway, the_api_counts_every_kind_of_memory)
{
    assert_stops_every_kind(LIMIT, NULL);
    assert_stops_every_kind(LIMIT, LIST(profile_variable(temp_path("profile"))));
    assert_stops_every_kind(LIMIT, LIST("POOLSCOPE_SKIP=subject"));
}

Test(runaway, one_line_names_the_request_its_size_and_its_site)
{
    const char *said = run_away("small", 0, LIST(LIMIT_OPTION)).err;
    cr_assert_eq(count_occurrences(said, "\n"), 1, "%s", said);
    assert_contains(said,
                    "\"/export\" holds 4 MiB and asks for 100 bytes more, past --limit 4 MiB");
    assert_contains(said, "its top site is make_row < ");
}

Test(runaway, a_warning_refuses_nothing)
{
    struct run_result result = run_away("large", 0, LIST("POOLSCOPE_WARN_ABOVE=4m"));
    cr_assert_geq(strtol(result.out, NULL, 10), GIVE_UP_BYTES);
    cr_assert_eq(count_occurrences(result.err, "\n"), 1, "%s", result.err);
    assert_contains(result.err, "past --warn-above 4 MiB; its top site is make_row");
}

Test(runaway, a_refused_request_has_a_little_left_to_report_its_error)
{
    assert_success(RUN(.argv = LIST(subject(), "reports_its_error"), .env = LIST(LIMIT_OPTION)));
}

Test(runaway, messages_are_limited_in_rate)
{
    struct run_result result =
        RUN(.argv = LIST(subject(), "many_run_away"), .env = LIST(LIMIT_OPTION));
    assert_success(result);
    size_t lines = count_occurrences(result.err, "/export");
    cr_assert(lines >= 10 && lines < 15, "%s", result.err);
}

Test(runaway, start_up_has_no_limit)
{
    require_program("jq");
    struct run_result result =
        POOLSCOPE("run", "--auto", "--limit", "1m", "--", "jq", "-n", "[range(500000)] | length");
    cr_assert_str_eq(output_of(result), "500000\n");
    cr_assert_str_empty(result.err);
}

Test(runaway, a_kill_leaves_the_open_request)
{
    const char *path = temp_path("profile");
    RUN(.argv = LIST(subject(), "is_killed"),
        .env = LIST(profile_variable(path), "POOLSCOPE_SAMPLE=512k"));
    json_t *open = field(scope_named(REPORT_JSON(path), "serve"), "open");
    cr_assert_eq(json_array_size(open), 1);
    assert_field(open, "0.label", "/export");
    cr_assert_leq(labs(figure(open, "0.live_bytes") - GIVE_UP_BYTES), GIVE_UP_BYTES / 50);
    assert_contains(REPORT(path), "make_row");
}

Test(runaway, an_event_loop_lists_each_request_until_it_is_answered)
{
    const char *path = temp_path("profile");
    RUN(.argv = LIST(subject(), "event_loop_is_killed"),
        .env = LIST(profile_variable(path), KEEP, "POOLSCOPE_LABEL=http"));
    json_t *open = field(scope_named(REPORT_JSON(path), "turn"), "open");
    cr_assert_eq(json_array_size(open), 2, "%s", json_dumps(open, 0));
    assert_field(open, "0.label", "GET /third");
    assert_figure(open, "0.live_bytes", 3000000);
    assert_field(open, "1.label", "GET /first");
    assert_figure(open, "1.live_bytes", 1000000);
}
