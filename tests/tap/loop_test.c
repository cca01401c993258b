/* Which request is blamed when several are open on one thread, and for how long each ran. */
#include <signal.h>
#include <unistd.h>

#include "play.h"

#define GET(path) text("GET " path " HTTP/1.1\r\n\r\n")
#define OK text("HTTP/1.1 200 OK\r\n\r\n")
#define assert_labels(expected) cr_assert_str_eq(labels_in(played()), expected)

Test(loop, work_after_a_read_is_that_requests)
{
    reads(0, GET("/a")), allocates(100);
    reads(1, GET("/b")), allocates(200);
    waits(0), writes(0, OK), writes(1, OK);
    assert_labels("GET /a: 1 100\nGET /b: 1 200\n");
}

Test(loop, work_after_a_wait_is_the_requests_that_it_answers)
{
    reads(0, GET("/a")), reads(1, GET("/b")), reads(2, GET("/c"));
    waits(0), allocates(100), writes(1, OK), allocates(200), writes(0, OK);
    waits(0), allocates(400), writes(2, OK);
    assert_labels("GET /a: 1 200\nGET /b: 1 100\nGET /c: 1 400\n");
}

Test(loop, work_between_two_waits_is_nobodys)
{
    reads(0, GET("/a")), reads(1, GET("/b"));
    waits(0), allocates(100), waits(0), writes(0, OK), allocates(200), waits(0), writes(1, OK);
    assert_labels("(overlapping requests): 0 300\nGET /a: 1 0\nGET /b: 1 0\n");
}

Test(loop, a_lone_request_keeps_its_work_over_waits)
{
    reads(0, GET("/a")), waits(0), allocates(100), waits(0), allocates(200), writes(0, OK);
    allocates(400), waits(0), waits(0), allocates(800);
    assert_labels("GET /a: 1 700\n");
}

Test(loop, work_between_a_read_of_one_and_a_write_to_another_is_nobodys)
{
    reads(0, GET("/a")), reads(1, GET("/b")), allocates(100), writes(0, OK), writes(1, OK);
    assert_labels("(overlapping requests): 0 100\nGET /a: 1 0\nGET /b: 1 0\n");
}

Test(loop, the_clock_shows_where_a_timer_takes_over)
{
    reads(0, GET("/a")), reads(1, GET("/b")), allocates(100);
    reads_clock(), allocates(200), writes(0, OK), writes(1, OK);
    assert_labels("GET /a: 1 200\nGET /b: 1 100\n");
}

Test(loop, a_timers_work_that_answers_nobody_is_not_the_last_reads)
{
    reads(0, GET("/a")), reads(1, GET("/b")), allocates(100);
    reads_clock(), allocates(200), waits(0), writes(0, OK), writes(1, OK);
    assert_labels("(overlapping requests): 0 200\nGET /a: 1 0\nGET /b: 1 100\n");
}

Test(loop, a_buffer_is_the_requests_that_is_read_into_it)
{
    reads(0, GET("/a")), reads_into_new_buffer(1, GET("/b"));
    waits(0), writes(0, OK), writes(1, OK);
    assert_labels("GET /a: 1 0\nGET /b: 1 100000\n");
}

Test(loop, the_heaviest_request_is_the_sum_of_its_parts)
{
    reads(0, GET("/a")), allocates(1000), reads(1, GET("/b")), allocates(1500);
    waits(0), allocates(1000), writes(0, OK), writes(1, OK);
    json_t *scope = scope_named(REPORT_JSON(played()), "request");
    assert_figure(scope, "count", 2);
    assert_field(scope, "heaviest.0.label", "GET /a");
    assert_figure(scope, "heaviest.0.bytes", 2000);
}

Test(loop, node_with_eight_requests_in_flight)
{
    static const struct {
        const char *label;
        long long bytes;
    } routes[] = {{"GET /heavy", 3000000}, {"GET /early", 1000000}, {"GET /quick", 300000}};
    require_program("node");
    require_program("curl");
    int port = free_port();
    const char *path = temp_path("profile"), *urls = "";
    struct process server =
        START(.argv = LIST(command_path(), "profile", "--auto", "--sample", "1m", "-o", path,
                           "node", source_path("tests/tap/loop.js"), format("%d", port)));
    close(connect_to_port(port));
    for (int i = 0; i < 3 * 60; i++)
        urls = format("%surl = 127.0.0.1:%d%s\n", urls, port, routes[i % 3].label + sizeof "GET");
    assert_success(RUN(.argv = LIST("curl", "-qsZ", "--noproxy", "*", "--parallel-immediate",
                                    "--parallel-max", "8", "-K", "-"),
                       .input = urls));
    process_stop(server, SIGTERM);
    json_t *scope = scope_named(REPORT_JSON(path), "request");
    assert_figure(scope, "count", 3 * 60);
    for (int i = 0; i < 3; i++) {
        long long mean = figure(label_in(scope, routes[i].label), "bytes") / 60;
        cr_assert(5 * mean > 4 * routes[i].bytes && 5 * mean < 6 * routes[i].bytes,
                  "%s has %lld bytes a request", routes[i].label, mean);
    }
}

enum {
    WORK_MS = 50,
    IDLE_MS = 2000
};

static double milliseconds_of(json_t *scope, const char *label)
{
    return 1000 * json_number_value(field(label_in(scope, label), "max_duration"));
}

Test(time, runs_from_the_read_to_the_answer)
{
    reads(0, GET("/a")), reads(1, GET("/b")), writes(1, OK), waits(WORK_MS), writes(0, OK);
    waits(IDLE_MS), serves(GET("/c"));
    json_t *scope = scope_named(REPORT_JSON(played()), "request");
    cr_assert_geq(milliseconds_of(scope, "GET /a"), WORK_MS);
    cr_assert_lt(milliseconds_of(scope, "GET /a"), IDLE_MS);
    cr_assert_lt(milliseconds_of(scope, "GET /c"), IDLE_MS);
}

Test(time, of_an_each_scope_leaves_out_the_wait_for_the_next_request)
{
    for (const char *const *label = LIST("--label=http", "--leaks=no"); *label; label++) {
        const char *path = temp_path("profile");
        assert_success(
            POOLSCOPE("profile", "--each", "recv", *label, "-o", path, TAPPED, "waits_between"));
        json_t *heaviest = field(scope_named(REPORT_JSON(path), "recv"), "heaviest");
        cr_assert_eq(json_array_size(heaviest), 3);
        for (size_t i = 0; i < json_array_size(heaviest); i++)
            cr_assert_lt(json_number_value(field(json_array_get(heaviest, i), "duration")), 1);
    }
}
