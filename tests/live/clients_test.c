/* `poolscope serve` with its real clients: promtool, Prometheus and pprof. */
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "deadline.h"
#include "live.h"

enum {
    PATIENCE_SECONDS = 100
};

Test(promtool, it_finds_no_fault_whatever_the_labels)
{
    require_program("promtool");
    struct shop shop = shop_open(NULL, "POOLSCOPE_LEAKS=1", true);
    shop_order(&shop, "1 litter br\"ow\\se " ODD_LABEL);
    shop_order(&shop, "1 slab browse \\xff");
    shop_order(&shop, "1 slab browse \xff");
    shop_close(&shop);
    struct server server = server_open(shop.profile, NULL);
    const char *body = body_of(server_get(&server, "/metrics"));
    assert_success(RUN(.argv = LIST("promtool", "check", "metrics"), .input = body));
    assert_lacks(body, "\033");

    /* Prometheus refuses a series that comes twice. */
    const char *series = "poolscope_label_requests_total{handler=\"browse\",label=\"\\\\xff\"}";
    cr_assert_eq(count_occurrences(body, series), 1, "%s", body);
    cr_assert_eq(metric_in(body, series), 2, "%s", body);
}

/* The `index`th block of YAML in docs/live.md. */
static char *yaml_in_manual(int index)
{
    static const char OPENING[] = "```yaml\n";
    const char *text = read_file(source_path("docs/live.md"), NULL);
    for (int i = 0; i <= index; i++) {
        assert_contains(text, OPENING);
        text = strstr(text, OPENING) + strlen(OPENING);
    }
    return format("%.*s", (int)(strstr(text, "```") - text), text);
}

Test(promtool, it_accepts_the_manuals_recipe)
{
    require_program("promtool");
    const char *folder = temp_dir();
    write_text(format("%s/prometheus.yml", folder), yaml_in_manual(0));
    write_text(format("%s/poolscope.rules.yml", folder), yaml_in_manual(1));
    struct run_result result =
        RUN(.argv = LIST("promtool", "check", "config", "prometheus.yml"), .dir = folder);
    assert_success(result);
    assert_contains(result.out, "rules found");
}

static void await_query(int port, const char *query, const char *expected)
{
    for (time_t deadline = deadline_in(PATIENCE_SECONDS);; usleep(200000)) {
        struct run_result result =
            RUN(.argv = LIST("curl", "-sS", "--noproxy", "*", "--data-urlencode",
                             format("query=%s", query),
                             format("http://127.0.0.1:%d/api/v1/query", port)));
        if (strstr(result.out, expected))
            return;
        cr_assert(nap_before(deadline), "%s gave %s%s", query, result.out, result.err);
    }
}

Test(prometheus, it_adds_up_two_servers_and_keeps_a_label_whole)
{
    require_program("prometheus");
    require_program("curl");
    struct shop shops[] = {shop_open(NULL, NULL, false), shop_open(NULL, NULL, false)};
    shop_order(&shops[0], "3 slab browse GET /big");
    shop_order(&shops[1], "4 slab browse GET /big");
    shop_order(&shops[1], "1 crumbs odd " ODD_LABEL);

    const char *folder = temp_dir();
    write_text(format("%s/prometheus.yml", folder),
               format("scrape_configs: [{job_name: poolscope, scrape_interval: 1s, static_configs: "
                      "[{targets: ['127.0.0.1:%d', '127.0.0.1:%d']}]}]\n",
                      server_open(shops[0].profile, NULL).port,
                      server_open(shops[1].profile, NULL).port));
    int port = free_port();
    struct process prometheus =
        START(.argv = LIST("prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data",
                           format("--web.listen-address=127.0.0.1:%d", port)),
              .dir = folder);

    const char *sum = "sum(poolscope_label_allocated_bytes_total{label=\"GET /big\"})";
    await_query(port, sum, "\"700000\"]");
    shop_order(&shops[0], "2 slab browse GET /big");
    await_query(port, sum, "\"900000\"]");
    await_query(
        port, "count(poolscope_label_requests_total{label=`a\"} 1\\x0a\\<script>\\x1b[31m\\xff`})",
        "\"1\"]");
    process_stop(prometheus, SIGKILL);
}

static const char *pprof_top(const struct server *server, const char *path)
{
    require_program("go");
    const char *home = temp_dir();
    struct run_result result =
        RUN(.argv = LIST("go", "tool", "pprof", "-top", "-unit=B", "-nodefraction=0",
                         server_url(server, path)),
            .env = LIST(format("PPROF_TMPDIR=%s", home), "GOTOOLCHAIN=local"), .dir = home);
    assert_success(result);
    return result.out;
}

Test(pprof, it_gets_allocations_live_memory_and_a_window)
{
    struct shop shop = shop_open(NULL, NULL, false);
    shop_order(&shop, "3 slab browse GET /big");
    shop_order(&shop, "4 stock order POST /order");
    struct server server = server_open(shop.profile, NULL);

    const char *top = pprof_top(&server, "/debug/pprof/allocs");
    assert_contains(top, "Type: alloc_space");
    assert_contains(top, "of 320000B total");
    assert_contains(top, "make_slab");
    top = pprof_top(&server, "/debug/pprof/heap");
    assert_contains(top, "Type: inuse_space");
    assert_contains(top, "of 20000B total");
    assert_contains(top, "make_stock");
    assert_contains(pprof_top(&server, "/debug/pprof/allocs?scope=order"), "of 20000B total");

    shop_order(&shop, "0 crumbs browse GET /small");
    top = pprof_top(&server, "/debug/pprof/allocs?seconds=2");
    assert_contains(top, "make_crumbs");
    assert_lacks(top, "make_slab");
}
