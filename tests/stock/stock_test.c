/* The distribution's own binaries, hooked through the command and through plain LD_PRELOAD. */
#include <string.h>

#include "workload.h"

enum {
    SLACK_PERCENT = 15,
    SLACK_KIB = 8 << 10,
    LARGE_SCALE = 10,
    HTTP_REQUESTS = 1000
};

typedef struct run_result workload(struct launch launch, int scale);

static struct run_result jq(struct launch launch, int scale)
{
    const char *const *argv = LIST("jq", "-c", ".name", json_lines(scale));
    return process_wait(launch_program(launch, (struct run_options){.argv = argv}));
}

static struct run_result xmllint_noout(struct launch launch, int scale)
{
    const char *const *argv = concat(LIST("xmllint", "--noout"), xml_files(scale));
    struct run_result result =
        process_wait(launch_program(launch, (struct run_options){.argv = argv}));
    assert_contains(result.err, "tag mismatch: list line 1 and wrong");
    cr_assert_eq(count_occurrences(result.err, "parser error"), 1, "%s", result.err);
    return result;
}

static struct run_result xmllint_format(struct launch launch, int scale)
{
    const char *const *argv = concat(LIST("xmllint", "--format"), xml_files(scale));
    return process_wait(launch_program(launch, (struct run_options){.argv = argv}));
}

static struct run_result sqlite3(struct launch launch, int scale)
{
    struct run_options options = {.argv = LIST("sqlite3", ":memory:"),
                                  .input_file = sql_queries(scale)};
    return process_wait(launch_program(launch, options));
}

static struct run_result redis(struct launch launch, int scale)
{
    int port = free_port();
    struct run_options options = {.argv = LIST("redis-server", "--bind", "127.0.0.1", "--port",
                                               format("%d", port), "--save", "",
                                               "--enable-debug-command", "local"),
                                  .dir = temp_dir()};
    return drive_redis(launch_program(launch, options), port, scale);
}

static struct run_result leaky_server(struct launch launch, int scale)
{
    struct run_options options = {.argv = LIST(built_path("docs/leaky-server"))};
    return drive_http(launch_program(launch, options), scale * HTTP_REQUESTS);
}

static struct launch by_command(const char *const *options)
{
    const char *const *run = LIST(command_path(), "run", "--stats");
    return (struct launch){.prefix = concat(concat(run, options), LIST("--"))};
}

static struct launch by_preload(const char *const *env)
{
    return (struct launch){.env = concat(LIST("POOLSCOPE_STATS=1"), env), .preload = true};
}

static struct stats assert_unchanged(workload *run, struct launch launch, int scale)
{
    enum {
        POOLED_AT_LEAST = 2000
    };
    struct run_result plain = run((struct launch){0}, scale);
    struct run_result hooked = run(launch, scale);
    assert_same_run(plain, hooked, spell(concat(launch.prefix, launch.env)));

    struct stats stats = quiet_stats(hooked);
    cr_assert_geq(stats.pooled, (long)scale * POOLED_AT_LEAST, "%s", hooked.err);
    cr_log_info("scale %d: peak %ld KiB, plain %ld KiB; %s", scale, hooked.peak_kib, plain.peak_kib,
                strstr(hooked.err, "poolscope: "));
    cr_assert_leq(hooked.peak_kib, plain.peak_kib * (100 + SLACK_PERCENT) / 100 + SLACK_KIB,
                  "scale %d: peak %ld KiB, plain %ld KiB", scale, hooked.peak_kib, plain.peak_kib);
    return stats;
}

static void assert_unchanged_and_pooled(workload *run, struct launch launch, int scale)
{
    enum {
        SCOPES_AT_LEAST = 40
    };
    cr_assert_geq(assert_unchanged(run, launch, scale).scopes, (long)scale * SCOPES_AT_LEAST);
}

#define AUTO_TESTS(name, run)                                                          \
    Test(auto_keep, name)                                                              \
    {                                                                                  \
        assert_unchanged(run, by_command(LIST("--auto")), 1);                          \
    }                                                                                  \
    Test(auto_collect, name)                                                           \
    {                                                                                  \
        const char *const *env = LIST("POOLSCOPE_AUTO=1", "POOLSCOPE_POLICY=collect"); \
        assert_unchanged(run, by_preload(env), LARGE_SCALE);                           \
    }

AUTO_TESTS(jq, jq)
AUTO_TESTS(xmllint, xmllint_noout)
AUTO_TESTS(sqlite3, sqlite3)
AUTO_TESTS(redis, redis)
AUTO_TESTS(leaky_server, leaky_server)

#define STOCK_TESTS(suite, run, options, env)                           \
    Test(suite, through_the_command)                                    \
    {                                                                   \
        assert_unchanged_and_pooled(run, by_command(options), 1);       \
    }                                                                   \
    Test(suite, through_preload)                                        \
    {                                                                   \
        assert_unchanged_and_pooled(run, by_preload(env), 1);           \
    }                                                                   \
    Test(suite, ten_times_the_input)                                    \
    {                                                                   \
        assert_unchanged_and_pooled(run, by_preload(env), LARGE_SCALE); \
    }

STOCK_TESTS(jq, jq, LIST("--each", "jq_util_input_next_input"),
            LIST(EACH("jq_util_input_next_input")))
STOCK_TESTS(xmllint, xmllint_noout, LIST("--each", "xmlReadFile"), LIST(EACH("xmlReadFile")))
STOCK_TESTS(sqlite3, sqlite3, LIST("--each", "sqlite3_prepare_v2"),
            LIST(EACH("sqlite3_prepare_v2")))
STOCK_TESTS(redis_around, redis, LIST("--around", "processCommand"), LIST(AROUND("processCommand")))
STOCK_TESTS(redis_each, redis, LIST("--each", "epoll_wait"), LIST(EACH("epoll_wait")))
STOCK_TESTS(leaky_keep, leaky_server, LIST("--around", "handle_request"),
            LIST(AROUND("handle_request")))
STOCK_TESTS(leaky_release, leaky_server, LIST("--around", "handle_request", "--policy", "release"),
            LIST(AROUND("handle_request"), RELEASE))

Test(xmllint, printed_documents_are_the_same)
{
    assert_unchanged_and_pooled(xmllint_format, by_preload(LIST(EACH("xmlReadFile"))), 1);
}

static long peak_of_leaky_server(struct launch launch, int scale)
{
    struct run_result result = leaky_server(launch, scale);
    assert_success(result);
    return result.peak_kib;
}

/* The server leaks 1 KiB a request. */
Test(leaky_release, memory_is_flat)
{
    long leaked_kib = (LARGE_SCALE - 1L) * HTTP_REQUESTS;
    struct launch release = by_preload(LIST(AROUND("handle_request"), RELEASE));
    long small = peak_of_leaky_server(release, 1);
    long large = peak_of_leaky_server(release, LARGE_SCALE);
    long plain = peak_of_leaky_server((struct launch){0}, LARGE_SCALE);
    cr_assert_lt(large - small, leaked_kib / 4, "from %ld KiB to %ld", small, large);
    cr_assert_gt(plain - large, leaked_kib / 2, "plain %ld KiB, released %ld", plain, large);
}
