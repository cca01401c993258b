/* On servers whose handlers are scripts, the report names the line, and a limit stops a request. */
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

static json_t *with_label(const char *path, const char *label)
{
    return scope_named(REPORT_JSON(path, "--label", label), "request");
}

/* Of any kind: an interpreter may empty its cache at exit, or not. */
static json_t *largest_finding(json_t *scope)
{
    json_t *findings = field(scope, "findings"), *found = field(findings, "0");
    for (size_t i = 1; i < json_array_size(findings); i++)
        if (figure(json_array_get(findings, i), "bytes") > figure(found, "bytes"))
            found = json_array_get(findings, i);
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
    json_t *leak = field(with_label(path, "GET /leak/:id"), "findings.0");
    assert_field(leak, "kind", "leaked");
    assert_line(leak, "leak");
    if (has_cache)
        assert_line(largest_finding(with_label(path, "GET /cache/:id")), "cache");
    assert_line(field(with_label(path, "GET /heavy"), "sites.0"), "heavy");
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
