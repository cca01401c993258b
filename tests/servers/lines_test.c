/* On servers whose handlers are scripts, the report names the line, and a limit stops a request. */
#include <stdlib.h>
#include <string.h>

#include "profiling.h"
#include "servers.h"

#define UNDER(...) \
    LIST("env", "PYTHONMALLOC=malloc", "USE_ZEND_ALLOC=0", command_path(), __VA_ARGS__, "--")

enum {
    ROUNDS = 50,
    LOADS = 4
};

static char *statuses(struct server server, const char *paths)
{
    return output_of(
        RUN(.argv = LIST("curl", "-sS", "--noproxy", "*", "-o", "/dev/null", "-w", "%{http_code} ",
                         format("http://127.0.0.1:%s%s", server.port, paths))));
}

/* The site's line of script must end with this comment. */
static void assert_line(json_t *site, const char *mark)
{
    const char *file = json_string_value(field(site, "frame.file"));
    cr_assert(file, "no line for %s: %s", mark, json_dumps(site, 0));
    char *line = output_of(
        RUN(.argv = LIST("sed", "-n", format("%lldp", figure(site, "frame.line")), file)));
    assert_contains(line, format(" %s\n", mark));
}

/* A cache that the interpreter empties at exit is "freed_later", and otherwise "growing". */
static json_t *largest(json_t *findings, bool leaked)
{
    json_t *found = NULL;
    for (size_t i = 0; i < json_array_size(findings); i++) {
        json_t *each = json_array_get(findings, i);
        if ((strcmp(json_string_value(field(each, "kind")), "leaked") == 0) == leaked &&
            (!found || figure(each, "bytes") > figure(found, "bytes")))
            found = each;
    }
    cr_assert(found, "%s", json_dumps(findings, 0));
    return found;
}

static void assert_names_lines(const char *name, bool has_cache)
{
    const char *path = temp_path("profile");
    struct server server =
        server_start(name, UNDER("profile", "--auto", "--sample", "32k", "--leaks", "-o", path));
    for (int i = 0; i < LOADS; i++) {
        server_load(server, ROUNDS);
        statuses(server, format("/cache/[1-%d]", ROUNDS));
    }
    server_stop(server);
    json_t *findings = field(scope_named(REPORT_JSON(path), "request"), "findings");
    assert_line(largest(findings, true), "leak");
    json_t *cache = scope_named(REPORT_JSON(path, "--label", "GET /cache/:id"), "request");
    if (has_cache)
        assert_line(largest(field(cache, "findings"), false), "cache");
    json_t *heavy = scope_named(REPORT_JSON(path, "--label", "GET /heavy"), "request");
    assert_line(field(heavy, "sites.0"), "heavy");
}

Test(lines, of_django)
{
    assert_names_lines("gunicorn", true);
}

Test(lines, of_uvicorn)
{
    assert_names_lines("uvicorn", true);
}

/* PHP keeps nothing of a script's from one request to the next. */
Test(lines, of_php_fpm)
{
    assert_names_lines("php-fpm", false);
}

Test(lines, of_ruby)
{
    assert_names_lines("ruby", true);
}

Test(limit, django_answers_500_and_serves_the_next)
{
    struct server server = server_start("gunicorn", UNDER("run", "--auto", "--limit", "20m"));
    cr_assert_str_eq(statuses(server, "/heavy?rows=5000000"), "500 ");
    cr_assert_str_eq(statuses(server, "/heavy"), "200 ");
    const char *said = server_stop(server).err;
    cr_assert_eq(count_occurrences(said, "poolscope:"), 1, "%s", said);
    assert_contains(said, "\"GET /heavy\" holds ");
    assert_contains(said, "(shop.py:");
    assert_lacks(said, "Worker");
}
