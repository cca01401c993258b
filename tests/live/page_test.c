/* The page that `serve` gives, left open in a browser; and what shows of requests that are open. */
#include <signal.h>
#include <unistd.h>

#include "browser.h"
#include "live.h"

#define READING "textOf('#reading')"

Test(page, refreshes_in_place_and_tells_how_the_run_stands)
{
    struct shop shop = shop_open(NULL, "POOLSCOPE_LEAKS=1", false);
    struct server server = server_open(shop.profile, NULL);
    struct browser *page = browser_open(server_url(&server, "/"), DESKTOP);
    const char *text = browser_text(page, "document.body.innerText");
    assert_contains(text, "No request has ended yet");
    assert_contains(text, "The program is running");
    assert_lacks(text, "suggest");
    assert_lacks(text, "No leaks");

    shop_order(&shop, "3 slab browse GET /big");
    browser_await(page, "findByText('#labels code', 'GET /big')");
    browser_click(page, "findByText('#labels code', 'GET /big')");
    browser_click(page, "all('#heaviest summary')[0]");
    shop_order(&shop, "4 slab browse GET /big");
    process_stop(shop.process, SIGKILL);
    browser_await(page, "/^Read at .*The run has ended/.test(" READING ")");
    cr_assert_str_eq(browser_text(page, "[tableRows('labels')[0][1], textOf('#filter'), "
                                        "document.activeElement.parentNode.open]"),
                     "7,GET /big,true");
    process_stop(server.process, SIGKILL);
    browser_await(page, "/no longer answers/.test(" READING ")");
}

Test(open, a_running_request_shows_everywhere_and_opens_the_report_after_a_kill)
{
    struct shop shop = shop_open(NULL, NULL, false);
    shop_order(&shop, "1 slab browse GET /big");
    shop_order(&shop, "1 hoard browse GET /export");
    struct server server = server_open(shop.profile, NULL);
    const char *reply = server_get(&server, "/metrics");
    cr_assert_eq(metric_in(reply, "poolscope_open_requests{handler=\"browse\"}"), 1);
    cr_assert_gt(
        metric_in(reply,
                  "poolscope_label_open_live_bytes{handler=\"browse\",label=\"GET /export\"}"),
        9000000);
    const char *top = output_of(POOLSCOPE("top", "--once", "--interval=0.1", shop.profile));
    assert_contains(squeezed(top), "LIVE AGE PID OPEN REQUEST (1)");
    assert_contains(squeezed(top), format("s %d GET /export: make_hoard", shop.process.pid));
    json_t *open = field(REPORT_JSON(shop.profile), "scopes.0.open.0");
    assert_field(open, "label", "GET /export");
    assert_figure(open, "pid", shop.process.pid);
    cr_assert_geq(json_real_value(field(open, "duration")), 0.1);

    struct browser *page = browser_open(server_url(&server, "/"), PHONE);
    assert_contains(browser_text(page, "textOf('#open')"), "GET /export");
    process_stop(shop.process, SIGKILL);
    browser_await(page, "/while it served GET .export/.test(textOf('#cut-off'))");
    assert_contains(squeezed(REPORT(shop.profile)),
                    format("shop Process %d was killed", shop.process.pid));
    cr_assert_eq(
        metric_in(server_get(&server, "/metrics"), "poolscope_open_requests{handler=\"browse\"}"),
        0);
}
