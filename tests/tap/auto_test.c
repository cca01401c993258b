/* --auto, on the servers and filters of programs.c. */
#include <string.h>

#include "play.h"

enum {
    REQUESTS = 20,
    REQUEST_BYTES = 1000
};

static const char *profiled(const char *program, const char *input)
{
    const char *path = temp_path("profile");
    assert_success(
        RUN(.argv = LIST(command_path(), "profile", "--auto", "-o", path, TAPPED, program),
            .input = input));
    return path;
}

static void assert_serves(const char *program, const char *input)
{
    json_t *scope = scope_named(REPORT_JSON(profiled(program, input)), "request");
    assert_figure(scope, "count", REQUESTS);
    assert_figure(scope, "bytes", REQUESTS * REQUEST_BYTES);
    /* One more scope may be start-up's. */
    struct run_result counted = RUN(.argv = LIST(TAPPED, program), .input = input,
                                    .env = LIST("POOLSCOPE_AUTO=1", "POOLSCOPE_STATS=1"));
    cr_assert_geq(parse_stats(counted.err).scopes, REQUESTS, "%s", counted.err);
    cr_assert_leq(parse_stats(counted.err).scopes, REQUESTS + 1, "%s", counted.err);
}

Test(requests, by_tcp)
{
    assert_serves("serves_tcp", NULL);
}

Test(requests, on_sockets_that_were_open_before)
{
    assert_serves("serves_an_unseen_socket", NULL);
    assert_serves("serves_an_unseen_unix_socket", NULL);
}

Test(requests, by_datagrams)
{
    assert_serves("serves_datagrams", NULL);
}

Test(requests, by_reads_of_standard_input_through_stdio)
{
    char *input = "";
    for (int i = 0; i < REQUESTS; i++)
        input = format("%s%127d\n", input, i);
    assert_serves("filters", input);
}

Test(requests, are_not_the_answers_that_a_client_reads)
{
    json_t *scopes = field(REPORT_JSON(profiled("is_a_client", NULL)), "scopes");
    cr_assert_eq(json_array_size(scopes), 1);
    assert_field(scopes, "0.name", "(start-up)");
}

Test(requests, may_come_by_http_on_a_socket_that_the_program_connected)
{
    json_t *report = REPORT_JSON(profiled("serves_a_socket_that_it_connects", NULL));
    assert_figure(label_in(scope_named(report, "request"), "GET /a"), "count", REQUESTS);
}

Test(requests, are_apart_from_start_up_and_background_work)
{
    json_t *report = REPORT_JSON(profiled("has_other_work", NULL));
    assert_figure(scope_named(report, "request"), "bytes", REQUESTS * REQUEST_BYTES);
    assert_figure(scope_named(report, "(start-up)"), "bytes", 50000);
    assert_figure(scope_named(report, "(start-up)"), "count", 0);
    assert_figure(site_in(scope_named(report, "(background)"), "work"), "bytes", 30000 + 70000);
    assert_figure(scope_named(report, "(background)"), "count", 0);
}

Test(requests, do_not_take_in_a_thread_that_only_started_during_one)
{
    json_t *report = REPORT_JSON(profiled("starts_a_thread_in_a_request", NULL));
    cr_assert_geq(figure(scope_named(report, "(background)"), "bytes"), 70000);
}

Test(requests, follow_a_handover_to_the_thread_that_answers)
{
    json_t *label =
        label_in(scope_named(REPORT_JSON(profiled("hands_over", NULL)), "request"), "GET /a");
    assert_figure(label, "count", REQUESTS);
    cr_assert_geq(figure(label, "bytes"), REQUESTS * REQUEST_BYTES);
}

Test(scopes, of_the_api_nest_and_keep_their_policy)
{
    json_t *report = REPORT_JSON(profiled("nests_scopes", NULL));
    assert_figure(scope_named(report, "request"), "count", REQUESTS);
    assert_figure(scope_named(report, "inner"), "released", REQUESTS);
    assert_figure(label_in(scope_named(report, "inner"), "GET /a"), "bytes",
                  REQUESTS * REQUEST_BYTES);
}

Test(scopes, of_hooks_nest)
{
    const char *path = temp_path("profile");
    assert_success(
        POOLSCOPE("profile", "--auto", "--each", "read", "-o", path, TAPPED, "serves_tcp"));
    assert_figure(scope_named(REPORT_JSON(path), "read"), "bytes", REQUESTS * REQUEST_BYTES);
    assert_figure(scope_named(REPORT_JSON(path), "request"), "count", REQUESTS);
}

Test(scopes, with_no_request_hide_no_leak)
{
    struct run_result result = POOLSCOPE("run", "--auto", "--policy", "collect", TAPPED, "leaks");
    assert_success(result);
    cr_assert_lt(result.peak_kib, 60 << 10, "%ld KiB, of 200 MB that leak", result.peak_kib);
    cr_assert_gt(figure(REPORT_JSON(profiled("leaks", NULL)), "leaks.bytes"), 190000000);
}

Test(release, is_refused)
{
    struct run_result result = POOLSCOPE("run", "--auto", "--policy", "release", "echo", "ran");
    assert_status(result, 2);
    assert_contains(result.err, "cannot use --auto with --policy release");
    cr_assert_str_empty(result.out);

    result = RUN(.argv = LIST(TAPPED, "serves_tcp"),
                 .env = LIST("POOLSCOPE_AUTO=1", "POOLSCOPE_POLICY=release", "POOLSCOPE_STATS=1"));
    assert_success(result);
    assert_contains(result.err, "ignoring POOLSCOPE_AUTO");
    cr_assert_eq(parse_stats(result.err).pooled, 0);
}

Test(host, has_no_code_patched)
{
    const char *path = temp_path("profile");
    assert_success(POOLSCOPE("profile", "--auto", "-o", path, TAPPED, "has_its_code_unchanged"));
    assert_success(
        POOLSCOPE("run", "--auto", "--policy=collect", TAPPED, "has_its_code_unchanged"));
    assert_status(POOLSCOPE("run", "--each", "fopen", TAPPED, "has_its_code_unchanged"), 1);
}

Test(host, may_serve_in_a_signal_handler)
{
    profiled("serves_in_a_signal_handler", NULL);
    assert_success(
        POOLSCOPE("run", "--auto", "--policy=collect", TAPPED, "serves_in_a_signal_handler"));
}

Test(host, is_asked_nothing_under_its_own_seccomp_filter)
{
    assert_success(POOLSCOPE("run", "--auto", "--stats", TAPPED, "serves_under_a_filter"));
}
