/* Runs the recipes of docs/hooking.md, as they are written there. */
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "workload.h"

enum {
    LINES_MAX = 16,
    REQUESTS = 50
};

/* The lines that start with `prefix` under a heading. There must be some. */
static const char *const *recipe(const char *heading, const char *prefix)
{
    char *section = strstr(read_file(source_path("docs/hooking.md"), NULL), heading);
    cr_assert(section, "no heading %s", heading);
    const char **lines = calloc(LINES_MAX + 1, sizeof *lines);
    size_t count = 0;
    strtok(section, "\n");
    for (char *line; count < LINES_MAX && (line = strtok(NULL, "\n")) && line[0] != '#';)
        if (strncmp(line, prefix, strlen(prefix)) == 0)
            lines[count++] = line;
    cr_assert_gt(count, 0, "no example under %s", heading);
    return lines;
}

#define COMMANDS(heading) recipe(heading, "poolscope ")

static struct process type(const char *line, const char *folder, int port)
{
    const char *path = format("PATH=%s:%s", dirname(format("%s", command_path())), getenv("PATH"));
    return START(.argv = LIST("sh", "-c", format("exec %s", line)),
                 .env = LIST(path, format("PORT=%d", port)), .dir = folder);
}

static void provide(const char *folder, const char *name, const char *file)
{
    cr_assert_eq(symlink(file, format("%s/%s", folder, name)), 0);
}

static void assert_pooled(struct run_result result)
{
    assert_success(result);
    cr_assert_gt(quiet_stats(result).pooled, 0, "%s", result.err);
}

static void assert_serves(struct process server)
{
    struct run_result result = drive_http(server, REQUESTS);
    assert_contains(result.out, format("/%d\n/%d\n", REQUESTS - 1, REQUESTS));
    assert_success(result);
    assert_scopes(result, REQUESTS);
}

Test(manual, thread_per_connection_server)
{
    const char *folder = temp_dir();
    provide(folder, "server", built_path("tests/stock/threaded_server"));
    FOR_EACH (line, COMMANDS("### A thread-per-connection server"))
        assert_serves(type(line, folder, 0));
}

Test(manual, event_loop)
{
    require_program("redis-server");
    FOR_EACH (line, COMMANDS("### An event loop")) {
        int port = free_port();
        const char *testable = format("%s --enable-debug-command local", line);
        assert_pooled(drive_redis(type(testable, temp_dir(), port), port, 1));
    }
}

Test(manual, command_line_filter)
{
    const char *folder = temp_dir();
    provide(folder, "big.jsonl", json_lines(1));
    provide(folder, "first.xml", xml_files(1)[0]);
    provide(folder, "queries.sql", sql_queries(1));
    FOR_EACH (tool, LIST("jq", "xmllint", "sqlite3"))
        require_program(tool);
    FOR_EACH (line, COMMANDS("### A command-line filter"))
        assert_pooled(process_wait(type(line, folder, 0)));
}

Test(manual, systemd_unit)
{
    static const char setting[] = "Environment=";
    const char *const *env =
        concat(LIST(format("LD_LIBRARY_PATH=%s", dirname(format("%s", library_path())))), NULL);
    FOR_EACH (line, recipe("### A systemd unit", setting))
        env = concat(env, LIST(line + strlen(setting)));
    assert_serves(START(.argv = LIST(built_path("tests/stock/threaded_server")), .env = env));
}
