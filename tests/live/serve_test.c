/* `poolscope serve`, spoken to over plain sockets. */
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "deadline.h"
#include "live.h"

#define WINDOW "GET /debug/pprof/allocs?seconds=600 HTTP/1.0\r\n\r\n"
#define BROWSE "poolscope_requests_total{handler=\"browse\"}"

enum {
    WINDOWS_MAX = 8,
    CROWD = 300,
    PATIENCE_SECONDS = 60
};

static struct shop shop;
static struct server server;

static void open_both(void)
{
    shop = shop_open(NULL, NULL, false);
    shop_order(&shop, "7 crumbs browse GET /small");
    server = server_open(shop.profile, "--allow-host shop.example:80");
}

TestSuite(serve, .init = open_both);

static int status_for(const char *request)
{
    return status_of(server_reply(server_ask(&server, request)));
}

Test(serve, metrics_are_exact_and_current)
{
    cr_assert_eq(metric_in(server_get(&server, "/metrics"), BROWSE), 7);
    shop_order(&shop, "3 slab browse GET /big");
    shop_order(&shop, "4 stock order POST /order");
    const char *reply = server_get(&server, "/metrics");
    const struct {
        const char *series;
        long value;
    } expected[] = {
        {"requests_total{handler=\"browse\"}", 10},
        {"allocations_total{handler=\"browse\"}", 143},
        {"allocated_bytes_total{handler=\"browse\"}", 314000},
        {"live_bytes{handler=\"browse\"}", 0},
        {"survivors_total{handler=\"order\"}", 4},
        {"survivor_bytes_total{handler=\"order\"}", 20000},
        {"live_bytes{handler=\"order\"}", 20000},
        {"label_requests_total{handler=\"browse\",label=\"GET /big\"}", 3},
        {"label_allocated_bytes_total{handler=\"browse\",label=\"GET /small\"}", 14000},
        {"label_live_bytes{handler=\"order\",label=\"POST /order\"}", 20000},
        {"request_bytes_bucket{handler=\"browse\",le=\"1023\"}", 0},
        {"request_bytes_bucket{handler=\"browse\",le=\"65535\"}", 7},
        {"request_bytes_bucket{handler=\"browse\",le=\"262143\"}", 10},
        {"request_bytes_sum{handler=\"browse\"}", 314000},
        {"unfinished_processes", 1},
    };
    for (size_t i = 0; i < sizeof expected / sizeof *expected; i++)
        cr_assert_eq(metric_in(reply, format("poolscope_%s", expected[i].series)),
                     expected[i].value, "%s in %s", expected[i].series, reply);
    assert_lacks(reply, "leaked_bytes");
}

Test(serve, the_page_has_labels_as_text)
{
    shop_order(&shop, "1 slab browse " ODD_LABEL);
    const char *reply = server_get(&server, "/");
    assert_contains(reply, "Content-Type: text/html");
    assert_contains(reply, "make_slab");
    assert_lacks(reply, "\\<script>");
    assert_lacks(reply, "\033");
    reply = server_get(&server, "/?label=GET%20/small");
    assert_contains(reply, "make_crumbs");
    assert_lacks(reply, "make_slab");
    cr_assert_eq(status_of(server_get(&server, "/?label=absent")), 404);
    cr_assert_eq(status_of(server_get(&server, "/debug/pprof/heap?scope=absent")), 404);
    assert_contains(server_get(&server, "/?scope=absent&label=GET%20/small"), "with that scope");
}

Test(serve, it_only_reads_and_has_no_files)
{
    cr_assert_eq(status_for("POST /metrics HTTP/1.0\r\nContent-Length: 1\r\n\r\nx"), 405);
    cr_assert_eq(status_for("DELETE / HTTP/1.0\r\n\r\n"), 405);
    cr_assert_eq(status_for("GET / HTTP/1.0\r\nContent-Length: 9999999999\r\n\r\n"), 400);
    const char *const paths[] = {shop.profile, format("/..%s", shop.profile), "/shop.poolscope",
                                 "/%2e%2e/shop.poolscope", "/debug/pprof/"};
    for (size_t i = 0; i < sizeof paths / sizeof *paths; i++)
        cr_assert_eq(status_of(server_get(&server, paths[i])), 404, "%s", paths[i]);
    const char *const seconds[] = {"0", "-1", "601", "1.5", "x", "", "99999999999999999999999"};
    for (size_t i = 0; i < sizeof seconds / sizeof *seconds; i++)
        cr_assert_eq(
            status_of(server_get(&server, format("/debug/pprof/heap?seconds=%s", seconds[i]))),
            400);

    const char *head = server_reply(server_ask(&server, "HEAD /metrics HTTP/1.0\r\n\r\n"));
    cr_assert(status_of(head) == 200 && !*body_of(head));
}

Test(serve, it_answers_only_to_its_own_names)
{
    const struct {
        const char *host;
        int status;
    } cases[] = {{"127.0.0.1:1", 200},
                 {"[::1]:1", 200},
                 {"LocalHost", 200},
                 {"shop.example:1", 200},
                 {"other.example", 403},
                 {"localhost.example", 403},
                 {"[", 403},
                 {"127.0.0.1.example", 403}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        cr_assert_eq(status_for(format("GET /metrics HTTP/1.1\r\nHost: %s\r\n\r\n", cases[i].host)),
                     cases[i].status, "%s", cases[i].host);
}

Test(serve, a_port_alone_is_loopback_and_a_busy_one_is_an_error)
{
    assert_contains(read_file(format("/proc/%d/net/tcp", server.process.pid), NULL),
                    format(" 0100007F:%04X 00000000:0000 0A", server.port));
    struct run_result second = RUN(.argv = LIST(command_path(), "serve", shop.profile, "--listen",
                                                format("localhost:%d", server.port)));
    assert_status(second, 2);
    assert_contains(second.err, "Address already in use");
}

Test(serve, a_star_is_no_address)
{
    struct run_result result =
        RUN(.argv = LIST(command_path(), "serve", shop.profile, "--listen", "*:0"));
    assert_status(result, 2);
    assert_contains(result.err, "0.0.0.0");
}

Test(serve, a_request_is_bounded_in_size_and_time)
{
    cr_assert_neq(status_for(format("GET /metrics HTTP/1.0\r\nX: %0100000d\r\n\r\n", 0)), 200);
    struct pollfd slow = {server_ask(&server, "GET /metrics HTTP/1.0\r\nX: "), POLLIN, 0};
    for (time_t deadline = deadline_in(PATIENCE_SECONDS); poll(&slow, 1, 200) == 0;) {
        send(slow.fd, "x", 1, MSG_NOSIGNAL);
        cr_assert(nap_before(deadline), "a request that never ends was not cut off");
    }
    cr_assert_eq(metric_in(server_get(&server, "/metrics"), BROWSE), 7);
}

Test(serve, idle_and_many_clients_keep_nobody_out)
{
    int sockets[CROWD / 10];
    for (int i = 0; i < CROWD; i++)
        connect_to_port(server.port);
    for (size_t i = 0; i < CROWD / 10; i++)
        sockets[i] = server_ask(&server, "GET /metrics HTTP/1.0\r\n\r\n");
    for (size_t i = 0; i < CROWD / 10; i++)
        cr_assert_eq(metric_in(server_reply(sockets[i]), BROWSE), 7);
}

Test(serve, windows_are_limited_hold_no_scrape_up_and_end_with_their_clients)
{
    struct pollfd windows[WINDOWS_MAX + 1];
    for (int i = 0; i <= WINDOWS_MAX; i++)
        windows[i] = (struct pollfd){server_ask(&server, WINDOW), POLLIN, 0};
    cr_assert_eq(poll(windows, WINDOWS_MAX + 1, PATIENCE_SECONDS * 1000), 1);
    cr_assert_eq(metric_in(server_get(&server, "/metrics"), BROWSE), 7);
    for (int i = 0; i <= WINDOWS_MAX; i++) {
        if (windows[i].revents)
            cr_assert_eq(status_of(server_reply(windows[i].fd)), 503);
        else
            close(windows[i].fd);
    }
    for (time_t deadline = deadline_in(PATIENCE_SECONDS);
         status_of(server_get(&server, "/debug/pprof/allocs?seconds=1")) != 200;)
        cr_assert(nap_before(deadline));

    int last = server_ask(&server, WINDOW);
    server_get(&server, "/metrics");
    assert_success(process_stop(server.process, SIGTERM));
    cr_assert_neq(status_of(server_reply(last)), 200);
}

static void ask_for_everything(void *unused)
{
    (void)unused;
    const char *const paths[] = {"/", "/metrics", "/debug/pprof/heap"};
    for (size_t i = 0; i < sizeof paths / sizeof *paths; i++) {
        const char *reply = server_get(&server, paths[i]);
        if (status_of(reply) != 200) {
            cr_assert_eq(status_of(reply), 503, "%s", reply);
            assert_contains(reply, shop.profile); /* the reader's own reason, so it did not crash */
        }
    }
}

Test(serve, it_outlives_damage_and_follows_a_new_run)
{
    shop_close(&shop);
    mistreat_profile(shop.profile, ask_for_everything, NULL);
    cr_assert_eq(metric_in(server_get(&server, "/metrics"), BROWSE), 7);

    int window = server_ask(&server, "GET /?seconds=2 HTTP/1.0\r\n\r\n");
    struct shop next = shop_open(NULL, NULL, false);
    shop_order(&next, "2 slab browse -");
    cr_assert(rename(next.profile, shop.profile) == 0);
    cr_assert_eq(metric_in(server_get(&server, "/metrics"), BROWSE), 2);
    const char *reply = server_reply(window);
    assert_lacks(reply, "make_crumbs");
    cr_assert(status_of(reply) == 200 || strstr(reply, "replaced"), "%s", reply);
}

Test(leaks, the_metrics_have_them_once_a_scan_has_run)
{
    shop = shop_open(NULL, "POOLSCOPE_LEAKS=1", false);
    shop_order(&shop, "50 stock keeper -");
    shop_order(&shop, "50 litter loser GET /lose");
    shop_close(&shop);
    server = server_open(shop.profile, NULL);
    const char *reply = server_get(&server, "/metrics");
    cr_assert_eq(metric_in(reply, "poolscope_leaked_bytes{handler=\"keeper\"}"), 0, "%s", reply);
    cr_assert_geq(
        metric_in(reply, "poolscope_label_leaked_bytes{handler=\"loser\",label=\"GET /lose\"}"),
        45 * 5000, "%s", reply);
}
