#include "browser.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "deadline.h"

enum {
    PATIENCE_SECONDS = 60,
    HEIGHT = 800
};

/* Takes `parameters`. Any error of the page's own scripts fails the test. */
static json_t *call(struct browser *browser, const char *method, json_t *parameters)
{
    json_t *order =
        json_pack("{sisssoss*}", "id", ++browser->last_id, "method", method, "params",
                  parameters ? parameters : json_object(), "sessionId", browser->session);
    fprintf(browser->orders, "%s%c", json_dumps(order, 0), '\0');
    fflush(browser->orders);
    char *text = NULL;
    for (size_t room = 0; getdelim(&text, &room, '\0', browser->replies) > 0;) {
        assert_lacks(text, "\"Runtime.exceptionThrown\"");
        json_t *reply = parse_json(text);
        if (json_integer_value(json_object_get(reply, "id")) == browser->last_id)
            return reply;
    }
    cr_assert_fail("the browser ended during %s", method);
    return NULL;
}

static json_t *evaluate(struct browser *browser, const char *expression)
{
    return call(browser, "Runtime.evaluate",
                json_pack("{sssbsb}", "expression", expression, "returnByValue", true,
                          "awaitPromise", true));
}

json_t *browser_value(struct browser *browser, const char *expression)
{
    json_t *reply = evaluate(browser, expression);
    cr_assert(!json_object_get(field(reply, "result"), "exceptionDetails"), "%s: %s", expression,
              json_dumps(reply, 0));
    return json_object_get(field(reply, "result.result"), "value");
}

const char *browser_text(struct browser *browser, const char *expression)
{
    return json_string_value(browser_value(browser, format("String(%s)", expression)));
}

/* While a page loads, the expression may well throw. */
void browser_await(struct browser *browser, const char *expression)
{
    const char *test = format("Boolean(%s)", expression);
    for (time_t deadline = deadline_in(PATIENCE_SECONDS);;) {
        if (strstr(json_dumps(evaluate(browser, test), JSON_COMPACT), "\"value\":true"))
            return;
        cr_assert(nap_before(deadline), "%s is never true: %s", expression,
                  browser_text(browser, "document.body.innerText"));
    }
}

static struct browser *start(void)
{
    require_program("chromium");
    const char *home = temp_dir();
    const char *orders = format("%s/orders", home), *replies = format("%s/replies", home);
    cr_assert(mkfifo(orders, S_IRWXU) == 0 && mkfifo(replies, S_IRWXU) == 0);
    /* Chromium refuses to start as root with its sandbox. A NULL ends the list early. */
    START(.argv = LIST("sh", "-c", "exec \"$@\" 3<orders 4>replies", "sh", "chromium", "--headless",
                       "--disable-gpu", "--disable-quic", "--no-first-run", "--no-proxy-server",
                       "--disable-background-networking", "--disable-component-update",
                       "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                       "--hide-scrollbars", "--disable-smooth-scrolling", "--remote-debugging-pipe",
                       format("--user-data-dir=%s", home), geteuid() == 0 ? "--no-sandbox" : NULL),
          .env = LIST(format("HOME=%s", home), format("TMPDIR=%s", home)), .dir = home);
    struct browser *browser = calloc(1, sizeof *browser);
    browser->orders = fopen(orders, "we");
    browser->replies = fopen(replies, "re");
    cr_assert(browser->orders && browser->replies);
    return browser;
}

struct browser *browser_open(const char *url, enum screen screen)
{
    struct browser *browser = start();
    json_t *target = call(browser, "Target.createTarget", json_pack("{ss}", "url", "about:blank"));
    json_t *session =
        call(browser, "Target.attachToTarget",
             json_pack("{sOsb}", "targetId", field(target, "result.targetId"), "flatten", true));
    browser->session = json_string_value(field(session, "result.sessionId"));
    call(browser, "Page.enable", NULL);
    call(browser, "Runtime.enable", NULL);
    call(browser, "Emulation.setFocusEmulationEnabled", json_pack("{sb}", "enabled", true));
    call(browser, "Emulation.setDeviceMetricsOverride",
         json_pack("{sisisisb}", "width", screen, "height", HEIGHT, "deviceScaleFactor", 1,
                   "mobile", false));
    call(browser, "Page.addScriptToEvaluateOnNewDocument",
         json_pack("{ss}", "source", read_file(source_path("tests/report/check_page.js"), NULL)));
    call(browser, "Page.navigate", json_pack("{ss}", "url", url));
    browser_await(browser, "isLoaded()");
    return browser;
}

struct browser *browser_open_profile(const char *profile, enum screen screen)
{
    const char *page = temp_path("report.html");
    REPORT(profile, "-o", page);
    return browser_open(format("file://%s", page), screen);
}

void browser_reload(struct browser *browser)
{
    browser_value(browser, "window.isOld = true");
    call(browser, "Page.reload", NULL);
    browser_await(browser, "!window.isOld && isLoaded()");
}

void browser_click(struct browser *browser, const char *element)
{
    json_t *place = browser_value(browser, format("middleOf(%s)", element));
    for (int down = 1; down >= 0; down--)
        call(browser, "Input.dispatchMouseEvent",
             json_pack("{sssOsOsssi}", "type", down ? "mousePressed" : "mouseReleased", "x",
                       field(place, "x"), "y", field(place, "y"), "button", "left", "clickCount",
                       1));
}

void browser_press(struct browser *browser, const char *key)
{
    static const struct {
        const char *name, *text;
        int code;
    } keys[] = {{"Tab", "", 9},
                {"Enter", "\r", 13},
                {"Escape", "", 27},
                {"PageDown", "", 34},
                {"ArrowDown", "", 40}};
    size_t i = 0;
    while (strcmp(keys[i].name, key) != 0)
        cr_assert_lt(++i, sizeof keys / sizeof *keys);
    for (int down = 1; down >= 0; down--)
        call(browser, "Input.dispatchKeyEvent",
             json_pack("{sssssssi}", "type", down ? "keyDown" : "keyUp", "key", key, "text",
                       down ? keys[i].text : "", "windowsVirtualKeyCode", keys[i].code));
}

void browser_type(struct browser *browser, const char *text)
{
    for (; *text; text++)
        call(browser, "Input.insertText", json_pack("{ss#}", "text", text, 1));
}

json_t *page_check(const char *profile, const char *check, enum screen screen)
{
    return browser_value(browser_open_profile(profile, screen), format("%s()", check));
}
