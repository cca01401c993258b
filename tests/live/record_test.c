/* `poolscope record`, and what the three live subcommands have in common. */
#include <glob.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "common/format/profile.h"
#include "live.h"

static struct run_result record(const char *verb, const char *profile)
{
    return RUN(.argv = LIST(command_path(), "record", verb, profile));
}

/* A process notices the switch when a request ends. */
static void switch_to(struct shop *shop, const char *verb, const char *path)
{
    assert_success(record(verb, path));
    shop_order(shop, "2 crumbs settle -");
}

Test(record, only_requests_between_start_and_stop_count_in_every_process)
{
    struct shop shop = shop_open(NULL, "POOLSCOPE_PAUSED=1", true);
    struct server server = server_open(shop.profile, NULL);
    shop_order(&shop, "100 slab before -");
    cr_assert_eq(metric_in(server_get(&server, "/metrics"), "poolscope_recording"), 0);
    switch_to(&shop, "start", shop.profile);
    cr_assert_eq(metric_in(server_get(&server, "/metrics"), "poolscope_recording"), 1);
    shop_order(&shop, "30 slab during -");
    switch_to(&shop, "stop", shop.profile);
    shop_order(&shop, "100 slab during -");
    switch_to(&shop, "start", shop.profile);
    shop_order(&shop, "5 slab during -");

    const char *reply = server_get(&server, "/metrics");
    cr_assert_eq(metric_in(reply, "poolscope_requests_total{handler=\"during\"}"), 70, "%s", reply);
    cr_assert_leq(metric_in(reply, "poolscope_requests_total{handler=\"before\"}"), 0);
    cr_assert_eq(metric_in(reply, "poolscope_processes"), 2);
}

Test(record, pooling_goes_on_while_it_is_off)
{
    struct shop shop = shop_open(NULL, "POOLSCOPE_STATS=1", false);
    assert_contains(record("stop", shop.profile).err, "recording is now off");
    assert_contains(record("stop", shop.profile).err, "recording was already off");
    shop_order(&shop, "50 crumbs browse -");
    cr_assert_eq(parse_stats(shop_close(&shop).err).pooled, 50 * 20);
}

Test(record, a_run_that_was_killed_has_nothing_to_switch)
{
    struct shop shop = shop_open(NULL, NULL, false);
    process_stop(shop.process, SIGKILL);
    struct run_result result = record("stop", shop.profile);
    assert_status(result, 2);
    assert_contains(result.err, "no running process");
}

static bool is_paused(const char *path)
{
    return ((const struct profile_header *)(void *)read_file(path, NULL))->flags & PROFILE_PAUSED;
}

Test(record, a_workers_file_stands_for_its_run_and_no_other)
{
    struct shop shop = shop_open(NULL, NULL, true), other = shop_open(NULL, NULL, false);
    shop_order(&shop, "1 slab browse -");
    glob_t workers;
    cr_assert_eq(glob(format("%s.*", shop.profile), 0, NULL, &workers), 0);
    const char *stranger = format("%s.1", shop.profile);
    cr_assert(rename(other.profile, stranger) == 0);

    assert_success(record("stop", workers.gl_pathv[0]));
    cr_assert(is_paused(shop.profile) && is_paused(workers.gl_pathv[0]) && !is_paused(stranger));
}

Test(record, it_changes_no_file_that_has_no_switch)
{
    const struct profile_header old = {.magic = PROFILE_MAGIC, .version = 1, .used = sizeof old};
    const char *path = temp_path("old.poolscope");
    write_file(path, &old, sizeof old);
    struct run_result result = record("stop", path);
    assert_status(result, 2);
    assert_contains(result.err, "older library");
    cr_assert(!is_paused(path));

    const char *text = format("%200s", "not a profile");
    write_text(path, text);
    assert_status(record("stop", path), 2);
    cr_assert_str_eq(read_file(path, NULL), text);
}

Test(arguments, bad_ones_get_a_reason)
{
    struct shop shop = shop_open(NULL, NULL, false);
    const char *good = shop.profile, *absent = temp_path("absent");
    const char *const cases[][5] = {
        {"start or stop", "record"},
        {"start or stop", "record", "pause", good},
        {"needs a profile", "record", "start"},
        {"No such file", "record", "start", absent},
        {"needs a profile", "top"},
        {"takes one profile", "top", good, good},
        {"No such file", "top", absent},
        {"--interval must be", "top", good, "--interval", "0"},
        {"--interval must be", "top", good, "--interval", "nan"},
        {"--sort must be", "top", good, "--sort", "size"},
        {"--sort needs a value", "top", good, "--sort"},
        {"unknown option -x", "top", good, "-x"},
        {"unknown option --port", "serve", good, "--port"},
        {"did you mean --listen?", "serve", good, "--lisen=0"},
        {"No such file", "serve", absent},
        {"is not a file", "serve", "/dev/null"},
        {"not a poolscope profile", "serve", command_path()},
        {"--listen must be", "serve", good, "--listen", "127.0.0.1"},
        {"--listen must be", "serve", good, "--listen", "127.0.0.1:65536"},
        {"--listen must be", "serve", good, "--listen", "::1:80"},
        {"--listen must be", "serve", good, "--listen", ""},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        const char *const *words = cases[i];
        struct run_result result =
            RUN(.argv = LIST(command_path(), words[1], words[2], words[3], words[4]));
        assert_status(result, 2);
        assert_contains(result.err, words[0]);
    }
}

Test(arguments, other_subcommands_do_not_load_their_libraries)
{
    struct run_result result =
        RUN(.argv = LIST(command_path(), "--version"), .env = LIST("LD_DEBUG=files"));
    assert_contains(result.err, "libc.so");
    assert_lacks(result.err, "microhttpd");
    assert_lacks(result.err, "curses");
}
