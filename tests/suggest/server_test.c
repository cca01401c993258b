/* `suggest` on servers, on loopback. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "advice.h"

enum {
    REQUESTS = 120
};

struct load {
    int port;
    const char *const *client;
};

static struct run_result drive(const char *const *argv, const void *work)
{
    const struct load *load = work;
    struct process server = START(.argv = argv, .env = LIST("PYTHONMALLOC", "USE_ZEND_ALLOC"));
    close(connect_to_port(load->port));
    assert_success(RUN(.argv = load->client));
    return process_stop(server, SIGTERM);
}

static char *assert_good_for_http(const char *const *server, int port)
{
    require_program("curl");
    const char *urls = format("http://127.0.0.1:%d/page.php?[1-%d]", port, REQUESTS);
    struct load load = {port, LIST("curl", "-qs", "--noproxy", "*", urls)};
    return assert_good_advice(server, drive, &load, REQUESTS);
}

/* A folder with one page, and a file of settings. */
static const char *site_with(const char *name, const char *text)
{
    const char *folder = temp_dir();
    write_text(format("%s/page.php", folder), "<?php for ($i = 0; $i < 9; $i++) echo \"$i\\n\";");
    write_text(format("%s/%s", folder, name), text);
    return folder;
}

/* Debian keeps some servers out of an ordinary user's PATH. */
static void find_servers(void)
{
    cr_assert_eq(setenv("PATH", format("%s:/usr/sbin", getenv("PATH")), 1), 0);
}

TestSuite(server, .init = find_servers);

Test(server, the_example_gets_its_handler)
{
    const char *server = built_path("docs/leaky-server");
    char *advice = drive_server(LIST(command_path(), "suggest", "--", server)).err;
    cr_assert_str_eq(advised_hook(advice), "--around handle_request", "%s", advice);
    assert_contains(advice, format("served about %d requests", SERVER_REQUESTS));
}

Test(server, two_requests_prove_no_function)
{
    require_program("redis-cli");
    int port = free_port();
    struct load load = {port, LIST("redis-cli", "-p", format("%d", port), "-r", "2", "ping")};
    const char *const *argv = LIST(command_path(), "suggest", "redis-server", "--bind", "127.0.0.1",
                                   "--port", format("%d", port), "--save", "");
    char *advice = drive(argv, &load).err;
    cr_assert_str_eq(advised_hook(advice), "--auto", "%s", advice);
    assert_contains(advice, "too few requests");
}

Test(server, an_event_loop_whose_requests_overlap_gets_no_each)
{
    require_program("node");
    require_program("curl");
    int port = free_port();
    struct load load = {port,
                        LIST("curl", "-qsZ", "--noproxy", "*", "--parallel-immediate",
                             "--parallel-max", "8", format("127.0.0.1:%d/heavy/[1-120]", port))};
    const char *const *argv = LIST(command_path(), "suggest", "node",
                                   source_path("tests/tap/loop.js"), format("%d", port));
    assert_lacks(advised_hook(drive(argv, &load).err), "--each");
}

Test(server, a_stripped_one_gets_a_name_first_and_then_its_handlers_offset)
{
    require_program("strip");
    const char *server = built_path("docs/leaky-server");
    const char *stripped = temp_path("server");
    assert_success(RUN(.argv = LIST("strip", "-o", stripped, server)));
    char *symbol =
        output_of(RUN(.argv = LIST("sh", "-c", "nm \"$0\" | grep ' handle_request$'", server)));
    char *advice = drive_server(LIST(command_path(), "suggest", "--", stripped)).err;
    assert_contains(advice, format(" server+0x%llx ", strtoull(symbol, NULL, 16)));
    assert_lacks(advised_hook(advice), "+0x");
}

#define REDIS_ON(port) \
    LIST("redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", temp_dir())

static void assert_good_for_redis(const char *clients, const char *pipelined)
{
    require_program("redis-benchmark");
    int port = free_port();
    const char *number = format("%d", port);
    struct load load = {port, LIST("redis-benchmark", "-h", "127.0.0.1", "-p", number, "-n", "800",
                                   "-t", "set,get", "-c", clients, "-P", pipelined)};
    assert_good_advice(REDIS_ON(number), drive, &load, 1600);
}

Test(server, redis_with_many_clients)
{
    assert_good_for_redis("20", "1");
}

Test(server, redis_with_pipelined_commands)
{
    assert_good_for_redis("2", "16");
}

Test(server, redis_with_one_long_stream_of_commands)
{
    require_program("redis-cli");
    int port = free_port();
    const char *number = format("%d", port);
    const char *script = "seq 20000 | sed 's/.*/SET key& value&/' | "
                         "redis-cli -h 127.0.0.1 -p \"$0\" --pipe";
    struct load load = {port, LIST("sh", "-c", script, number)};
    assert_good_advice(REDIS_ON(number), drive, &load, 20000);
}

Test(server, nginx)
{
    int port = free_port();
    const char *folder = site_with(
        "nginx.conf",
        format("%sdaemon off; pid pid; events {} http { access_log off; client_body_temp_path .; "
               "proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .; "
               "server { listen 127.0.0.1:%d; root .; } }",
               getuid() == 0 ? "user root; " : "", port));
    char *advice =
        assert_good_for_http(LIST("nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr"), port);
    assert_contains(advised_hook(advice), "ngx_http_");
}

Test(server, lighttpd_which_hardly_allocates)
{
    int port = free_port();
    const char *folder = site_with("settings", format("server.bind = \"127.0.0.1\"\n"
                                                      "server.port = %d\n"
                                                      "server.document-root = \"%s\"\n",
                                                      port, site_with("other", "")));
    assert_good_for_http(LIST("lighttpd", "-D", "-f", format("%s/settings", folder)), port);
}

Test(server, memcached_which_has_an_allocator_of_its_own)
{
    int port = free_port();
    const char *script = "exec 3<>/dev/tcp/127.0.0.1/$0; for i in {1..600}; do "
                         "printf 'get key\\r\\n' >&3; read -r <&3; done";
    struct load load = {port, LIST("bash", "-c", script, format("%d", port))};
    char *advice = assert_good_advice(
        LIST("memcached", "-u", "root", "-l", "127.0.0.1", "-p", format("%d", port)), drive, &load,
        600);
    assert_contains(advice, "little to pool");
}

Test(server, python_with_a_thread_for_each_request)
{
    int port = free_port();
    assert_good_for_http(LIST("/usr/bin/python3", "-m", "http.server", "--bind", "127.0.0.1", "-d",
                              site_with("other", ""), format("%d", port)),
                         port);
}

Test(server, php)
{
    int port = free_port();
    char *advice = assert_good_for_http(
        LIST("php", "-n", "-q", "-S", format("127.0.0.1:%d", port), "-t", site_with("other", "")),
        port);
    assert_contains(advice, "USE_ZEND_ALLOC=0");
}

Test(server, gunicorn)
{
    int port = free_port();
    const char *folder = site_with("app.py", "def app(request, start):\n"
                                             "    start('200 OK', [])\n"
                                             "    return [b'hello']\n");
    char *advice = assert_good_for_http(
        LIST("gunicorn", "--chdir", folder, "-b", format("127.0.0.1:%d", port), "app:app"), port);
    assert_contains(advice, "PYTHONMALLOC=malloc");
}

Test(suggest, names_no_switch_that_is_set)
{
    require_program("php");
    const char *const *argv = LIST(command_path(), "suggest", "--", "php", "-n", "-r", "");
    assert_lacks(RUN(.argv = argv, .env = LIST("USE_ZEND_ALLOC=0")).err, "USE_ZEND_ALLOC");
}
