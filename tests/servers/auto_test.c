/* Leaks are ended and found on servers as production runs them, with no function named. */
#include <signal.h>
#include <string.h>

#include "profiling.h"
#include "servers.h"

enum {
    ROUNDS = 100,
    TIMES = 10,
    LEAK_KIB = TIMES * ROUNDS * SERVER_LEAK_KIB
};

static char *plain_answers(const char *name)
{
    struct server server = server_start(name, NULL);
    char *answers = server_load(server, ROUNDS);
    server_stop(server);
    return answers;
}

static void assert_leak_is_ended(const char *name)
{
    const char *answers = plain_answers(name);
    struct server server =
        server_start(name, LIST(command_path(), "run", "--auto", "--policy", "collect", "--"));
    long early = server_least_memory(server, TIMES, ROUNDS, answers);
    server_least_memory(server, TIMES, ROUNDS, answers);
    long late = server_least_memory(server, TIMES, ROUNDS, answers);
    struct run_result result = server_stop(server);
    cr_log_info("%s: from %ld to %ld KiB, while it lost %d", name, early, late, 2 * LEAK_KIB);
    /* A worker that was idle at first fills its own steps, and a JIT compiler goes on growing. */
    cr_assert_lt(late - early, 2 * LEAK_KIB / 4, "from %ld to %ld KiB:\n%s", early, late,
                 result.err);
    assert_lacks(result.err, "poolscope:");
}

static json_t *report_on(const char *name)
{
    const char *answers = plain_answers(name);
    const char *path = temp_path("profile");
    struct server server =
        server_start(name, LIST(command_path(), "profile", "--auto", "-o", path, "--"));
    for (int i = 0; i < 2; i++)
        cr_assert_str_eq(server_load(server, ROUNDS), answers);
    server_stop(server);
    return REPORT_JSON(path);
}

static json_t *first_finding(json_t *report)
{
    return field(scope_named(report, "request"), "findings.0");
}

static void assert_leak_is_first(const char *name, const char *site, const char *label)
{
    json_t *report = report_on(name);
    json_t *finding = first_finding(report);
    assert_field(finding, "kind", "leaked");
    if (site)
        assert_contains(json_dumps(finding, 0), site);
    assert_contains(json_string_value(field(finding, "label")), label);
    long long found = figure(report, "leaks.bytes") / (SERVER_LEAK_KIB << 10);
    cr_assert(found >= 2 * ROUNDS * 9 / 10 && found <= 2 * ROUNDS * 11 / 10, "%lld leaks", found);
}

#define LEAKING_SERVER(test, name, site, label)  \
    Test(ended, test)                            \
    {                                            \
        assert_leak_is_ended(name);              \
    }                                            \
    Test(found, test)                            \
    {                                            \
        assert_leak_is_first(name, site, label); \
    }

LEAKING_SERVER(in_apache, "apache", "planted_leak", "/leak")
LEAKING_SERVER(in_gunicorn, "gunicorn", "shop.py", "/leak")
LEAKING_SERVER(in_java, "java", "libjvm", "/leak")
LEAKING_SERVER(in_mariadb, "mariadb", "planted_leak", "planted_leak")
LEAKING_SERVER(in_nginx, "nginx", NULL, "/leak") /* generated code has no name */
LEAKING_SERVER(in_php_fpm, "php-fpm", "site.php", "/leak")

Test(found, a_cache_in_haproxy)
{
    json_t *finding = first_finding(report_on("haproxy"));
    assert_field(finding, "kind", "growing");
    cr_assert_gt(figure(finding, "bytes"), ROUNDS * SERVER_LEAK_KIB << 10);
}

Test(scanned, haproxy_in_its_chroot)
{
    const char *answers = plain_answers("haproxy");
    struct server server = server_start(
        "haproxy", LIST(command_path(), "run", "--auto", "--policy", "collect", "--stats", "--"));
    server_least_memory(server, TIMES / 2, ROUNDS, answers);
    /* A graceful stop, so that the worker prints its totals before its master ends. */
    struct run_result result = process_stop(server.process, SIGUSR1);
    cr_assert_gt(parse_stats(result.err).scans, 0, "%s", result.err);
    assert_lacks(result.err, "collect frees nothing");
}

/* On SIGTERM, Ruby unmaps its objects and then dies of the signal. */
Test(found, nothing_but_the_leak_in_ruby)
{
    const char *path = temp_path("profile");
    struct server server =
        server_start("ruby", LIST(command_path(), "profile", "--auto", "-o", path, "--"));
    server_load(server, ROUNDS);
    server_stop(server);
    long long leaked_kib = figure(REPORT_JSON(path), "leaks.bytes") >> 10;
    cr_assert(leaked_kib >= SERVER_LEAK_KIB * ROUNDS * 9 / 10 &&
                  leaked_kib <= SERVER_LEAK_KIB * ROUNDS * 11 / 10,
              "%lld KiB", leaked_kib);
}
