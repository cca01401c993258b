/* `poolscope top` in tmux, and without a terminal. */
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "deadline.h"
#include "live.h"

#define TMUX(...) tmux(LIST("tmux", "-u", "-S", "socket", __VA_ARGS__))

enum {
    PATIENCE_SECONDS = 60,
    LOOK_MICROSECONDS = 50000
};

static const char *folder;
static struct shop shop;

static char *tmux(const char *const *words)
{
    struct run_result result = RUN(.argv = words, .dir = folder);
    assert_success(result);
    return result.out;
}

/* The shell stays, to show how top ended and in what state it left the terminal. */
static void open_top(const char *locale)
{
    const char *script = "LC_ALL=$2 LINES=30 COLUMNS=120 \"$0\" top --interval 0.2 \"$1\"\n"
                         "echo \"status $? $(stty -a | grep -o '.icanon')\"; read line";
    require_program("tmux");
    folder = temp_dir();
    START(.argv = LIST("tmux", "-u", "-D", "-S", "socket", "-f", "/dev/null"),
          .env = LIST("TMUX", "LC_ALL=C.UTF-8"), .dir = folder);
    for (time_t deadline = deadline_in(PATIENCE_SECONDS);
         RUN(.argv = LIST("tmux", "-N", "-S", "socket", "set", "-g", "status", "off"),
         .dir = folder)
             .status != 0;)
        cr_assert(nap_before(deadline), "tmux did not start");
    TMUX("new-session", "-d", "-x", "120", "-y", "30", "sh", "-c", script, command_path(),
         shop.profile, locale);
}

/* Waits until the screen shows `first`, and `second` somewhere after it. */
static char *await_screen(const char *first, const char *second)
{
    for (time_t deadline = deadline_in(PATIENCE_SECONDS);; usleep(LOOK_MICROSECONDS)) {
        char *screen = TMUX("capture-pane", "-p"), *found = strstr(screen, first);
        if (found && strstr(found, second))
            return screen;
        cr_assert(nap_before(deadline), "no '%s' before '%s' in:\n%s", first, second, screen);
    }
}

/* `idle` has the greatest total, and `browse` is the only one at work. */
static void open_busy_shop(void)
{
    shop = shop_open(NULL, NULL, false);
    shop_order(&shop, "20000 slab idle GET /once");
    shop_order(&shop, "0 slab browse GET /big");
    shop_order(&shop, "0 crumbs browse GET /small");
}

Test(top, it_ranks_by_current_rate_and_sorts_by_key, .init = open_busy_shop)
{
    open_top("C.UTF-8");
    await_screen("GET /small", "GET /once");
    await_screen("GET /big", "GET /small");
    await_screen("make_slab (shop.c:", "make_crumbs (shop.c:");
    await_screen("97.7 KiB", "GET /big");
    TMUX("send-keys", "a");
    await_screen("*ALLOCS/S", "");
    await_screen("GET /small", "GET /big");
    TMUX("send-keys", "t");
    await_screen("GET /once", "GET /big");
    TMUX("send-keys", "Right");
    await_screen("*BYTES/S", "");

    assert_success(RUN(.argv = LIST(command_path(), "record", "stop", shop.profile)));
    await_screen("paused, 1 process", "");
    TMUX("send-keys", "q");
    assert_lacks(await_screen("status 0  icanon", ""), "HANDLER");
}

static void resize(const char *width, const char *height)
{
    TMUX("resize-window", "-x", width, "-y", height);
}

static void await_keys_on_line(size_t line)
{
    for (time_t deadline = deadline_in(PATIENCE_SECONDS);; usleep(LOOK_MICROSECONDS)) {
        char *screen = await_screen("q quit", "");
        if (count_occurrences(screen, "\n") == line &&
            count_occurrences(strstr(screen, "q quit"), "\n") == 1)
            return;
        cr_assert(nap_before(deadline), "the keys are not on line %zu of:\n%s", line, screen);
    }
}

Test(top, it_fits_each_new_size_and_scrolls, .init = open_busy_shop)
{
    for (int i = 1; i <= 20; i++)
        shop_order(&shop, format("%d crumbs browse page-%02d", 100 - i, i));
    open_top("C.UTF-8");
    await_screen("TOTAL", "GET /big");
    TMUX("send-keys", "Space"); /* so that only the resize can cause what follows */
    await_screen("held", "");

    resize("50", "10");
    await_screen("*BYTES/S    REQS/S  HANDLER", "SITE");
    await_keys_on_line(10);
    TMUX("send-keys", "t", "2", "End");
    await_screen("of 23)", "page-20");
    resize("3", "1");
    resize("160", "45");
    await_keys_on_line(45);
    await_screen("*TOTAL  LABEL (23)", "page-20");
}

Test(top, labels_stay_text_and_wide_ones_are_cut_at_the_edge)
{
    shop = shop_open(NULL, NULL, false);
    shop_order(&shop, "2 slab browse " ODD_LABEL);
    shop_order(&shop,
               "1 slab browse x日本語日本語日本語日本語日本語日本語日本語日本語日本語日本語日本語");
    open_top("C.UTF-8");
    const char *screen = await_screen("a\"} 1\\x0a\\<script>\\x1b[31m\\xff\n", "x日本語");
    assert_lacks(TMUX("capture-pane", "-p", "-e"), "\033[31m");
    const char *next_line = strchr(strstr(screen, "x日本語"), '\n') + 1;
    cr_assert(strncmp(next_line, " *BYTES/S", strlen(" *BYTES/S")) == 0, "%s", screen);

    open_top("C");
    await_screen("x???", "SITE");
}

static void let_it_read(void *unused)
{
    (void)unused;
    usleep(250000);
}

Test(top, it_outlives_damage_and_follows_a_new_run)
{
    shop = shop_open(NULL, NULL, false);
    shop_order(&shop, "2 slab before -");
    shop_close(&shop);
    open_top("C.UTF-8");
    await_screen("exited", "before");
    mistreat_profile(shop.profile, let_it_read, NULL);
    cr_assert(unlink(shop.profile) == 0);
    await_screen("waiting for the profile", "cannot read");

    shop = shop_open(shop.profile, NULL, false);
    shop_order(&shop, "0 slab after -");
    assert_lacks(await_screen("recording", "after"), "before");
    process_stop(shop.process, SIGKILL);
    await_screen("idle or killed", "after");
}

Test(top, without_a_terminal_it_prints_one_table, .init = open_busy_shop)
{
    struct run_result result =
        RUN(.argv = LIST(command_path(), "top", "--sort", "total", "--interval=.1", shop.profile));
    assert_success(result);
    assert_lacks(result.out, "\033");
    assert_contains(result.out, "*TOTAL  HANDLER");
    assert_contains(result.out, "0 B         0         0         -       0 B   1.9 GiB  idle\n");
}
