/* Naming frames. */
#include <netinet/in.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "profiling.h"

#define TOOL(...) (require_program(LIST(__VA_ARGS__)[0]), output_of(RUN(.argv = LIST(__VA_ARGS__))))

static const char *record_library(const char *path)
{
    return RECORD(NULL, "call", path, "plugin_work");
}

static const char *stripped_copy(void)
{
    const char *library = temp_path("libcopy.so");
    TOOL("strip", "-o", library, plugin("first"));
    return library;
}

static size_t line_holding(const char *source, const char *text)
{
    char *contents = read_file(source_path(source), NULL);
    char *found = strstr(contents, text);
    cr_assert(found);
    *found = '\0';
    return count_occurrences(contents, "\n") + 1;
}

static const char *worker_site(void)
{
    return format("first_worker (plugin.c:%zu)",
                  line_holding("tests/profile/programs/plugin.c", "malloc(SIZE)"));
}

Test(symbols, have_lines_inlining_and_cxx_names)
{
    const char *source = "tests/profile/programs/plugin_cxx.cpp";
    const char *path = record_library(plugin("cxx"));
    assert_contains(REPORT(path, "-f", "folded"),
                    ";shop::Basket<int>::fill;shop::Basket<int>::make_item 10000\n");

    json_t *scope = field(REPORT_JSON(path), "scopes.0");
    json_t *site = site_in(scope, "shop::Basket<int>::make_item");
    assert_figure(site, "frame.inlined", true);
    assert_figure(site, "frame.line", line_holding(source, "the inlined line"));
    /* The standard library's layers are no site. */
    assert_figure(site_in(scope, "shop::Basket<int>::fill"), "bytes", 400000);
    assert_contains(pprof(path, LIST("-raw")),
                    format("plugin_cxx.cpp:%zu", line_holding(source, "the calling line")));
}

Test(symbols, are_offsets_where_stripped)
{
    json_t *site = field(REPORT_JSON(record_library(stripped_copy())), "scopes.0.sites.0");
    long long address = figure(site, "frame.address");
    assert_field(site, "site", format("libcopy.so+0x%llx under plugin_work", address));
    assert_contains(TOOL("addr2line", "-fe", plugin("first"), format("%llx", address - 1)),
                    "first_worker");
}

Test(symbols, come_from_a_debug_link)
{
    const char *library = stripped_copy();
    const char *debug = format("%s.debug", library);
    TOOL("objcopy", "--only-keep-debug", plugin("first"), debug);
    TOOL("objcopy", format("--add-gnu-debuglink=%s", debug), library);
    assert_contains(REPORT(record_library(library)), worker_site());
}

Test(symbols, come_from_a_debug_file_by_build_id_even_after_a_rebuild)
{
    const char *library = stripped_copy();
    char *id = strstr(TOOL("readelf", "-n", library), "Build ID: ") + strlen("Build ID: ");
    id = strsep(&id, "\n");
    const char *folder = temp_dir();
    TOOL("mkdir", "-p", format("%s/.build-id/%.2s", folder, id));
    TOOL("objcopy", "--only-keep-debug", plugin("first"),
         format("%s/.build-id/%.2s/%s.debug", folder, id, id + 2));

    const char *path = record_library(library);
    assert_lacks(REPORT(path), "first_worker");
    assert_contains(REPORT(path, "--debug-dir", folder), worker_site());
    TOOL("cp", plugin("other"), library);
    assert_contains(REPORT(path, "--debug-dir", folder), worker_site());
}

static void assert_rebuild_is_noticed(const char *original)
{
    const char *library = temp_path("libcopy.so");
    TOOL("cp", original, library);
    const char *path = record_library(library);
    struct run_result result = POOLSCOPE("report", path);
    assert_contains(result.out, worker_site());
    cr_assert_str_empty(result.err);

    TOOL("cp", plugin("other"), library);
    result = POOLSCOPE("report", path);
    assert_contains(result.err, "libcopy.so: it has changed since it was profiled");
    assert_contains(output_of(result), "libcopy.so+0x");
    assert_lacks(result.out, "_worker");

    cr_assert_eq(unlink(library), 0);
    result = POOLSCOPE("report", path);
    assert_contains(result.err, "libcopy.so: No such file");
    assert_contains(output_of(result), "libcopy.so+0x");
}

Test(symbols, are_not_taken_from_a_rebuilt_file)
{
    assert_rebuild_is_noticed(plugin("first"));
}

Test(symbols, are_not_taken_from_a_rebuilt_file_with_no_build_id)
{
    assert_rebuild_is_noticed(plugin("anonymous"));
}

Test(symbols, are_never_asked_of_a_debuginfod_server)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    struct pollfd server = {.fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), .events = POLLIN};
    cr_assert(bind(server.fd, (void *)&address, size) == 0 && listen(server.fd, 8) == 0 &&
              getsockname(server.fd, (void *)&address, &size) == 0);

    assert_success(
        RUN(.argv = LIST(command_path(), "report", record_library(stripped_copy())),
            .env = LIST(format("DEBUGINFOD_URLS=http://127.0.0.1:%d", ntohs(address.sin_port)),
                        format("DEBUGINFOD_CACHE_PATH=%s", temp_dir()), "DEBUGINFOD_TIMEOUT=1",
                        "no_proxy=*")));
    cr_assert_eq(poll(&server, 1, 0), 0, "it connected");
}
