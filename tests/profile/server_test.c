/* --label http on stock servers, which it knows nothing about. */
#include <glob.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "profiling.h"

enum {
    HEAVY_BYTES = 5000000
};

static const char *folder, *address;
static int port;

static void prepare(void)
{
    require_program("curl");
    cr_assert_eq(setenv("PATH", format("%s:/usr/sbin", getenv("PATH")), 1), 0);
    folder = temp_dir();
    port = free_port();
    address = format("127.0.0.1:%d", port);
}

TestSuite(server, .init = prepare);

static const char *put(const char *name, const char *text)
{
    const char *path = format("%s/%s", folder, name);
    write_text(path, text);
    return path;
}

/* Writes `key` and `certificate`. */
static void make_certificate(void)
{
    require_program("openssl");
    assert_success(RUN(.argv = LIST("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes",
                                    "-subj", "/CN=test", "-keyout", "key", "-out", "certificate"),
                       .dir = folder));
}

static void assert_keeps_no_secret(const char *path)
{
    glob_t files;
    cr_assert_eq(glob(format("%s*", path), 0, NULL, &files), 0);
    for (size_t i = 0, size; i < files.gl_pathc; i++) {
        const char *file = read_file(files.gl_pathv[i], &size);
        cr_assert_null(memmem(file, size, "SECRET", strlen("SECRET")));
    }
}

#define CURL(...)                                                                         \
    assert_success(RUN(.argv = LIST("curl", "-qsSk", "--http1.1", "--noproxy", "*", "-H", \
                                    "Cookie: SECRET", __VA_ARGS__)))

/* Returns the scope, after checking what every server must get right. */
static json_t *drive(const char *scheme, const char *hook, const char *const *argv)
{
    require_program(argv[0]);
    const char *path = temp_path("profile"), *site = format("%s://%s", scheme, address);
    struct process server = START(.argv = argv, .dir = folder, .preload = true,
                                  .env = LIST(profile_variable(path), hook, "POOLSCOPE_LABEL=http",
                                              "POOLSCOPE_SAMPLE=256k", "USE_ZEND_ALLOC=0"));
    close(connect_to_port(port));
    CURL(format("%s/user/[1-10]?key=SECRET", site), format("%s/heavy", site));
    CURL("-d", "GET /SECRET HTTP/1.1\r\n\r\n", format("%s/form", site));
    /* A scope of --each ends only when the next begins. */
    CURL(format("%s/last", site), format("%s/last", site));
    process_stop(server, SIGTERM);

    assert_keeps_no_secret(path);
    assert_lacks(squeezed(REPORT(path)), "have no label");
    json_t *scope = field(REPORT_JSON(path), "scopes.0");
    assert_figure(label_in(scope, "GET /user/:id"), "count", 10);
    assert_figure(label_in(scope, "GET /heavy"), "count", 1);
    assert_figure(label_in(scope, "POST /form"), "count", 1);
    return scope;
}

static void assert_heavy_is_blamed(json_t *scope)
{
    cr_assert_geq(figure(label_in(scope, "GET /heavy"), "bytes"), HEAVY_BYTES);
    cr_assert_lt(figure(label_in(scope, "GET /user/:id"), "max_bytes"), HEAVY_BYTES);
    cr_assert_lt(figure(label_in(scope, "POST /form"), "bytes"), HEAVY_BYTES);
}

Test(server, lighttpd)
{
    const char *settings = put("settings", format("server.document-root = \"%s\"\n"
                                                  "server.upload-dirs = (\"%s\")\n"
                                                  "server.bind = \"127.0.0.1\"\n"
                                                  "server.port = %d\n",
                                                  folder, folder, port));
    drive("http", "POOLSCOPE_EACH=epoll_wait", LIST("lighttpd", "-D", "-f", settings));
    /* It reads and answers between these calls, so most requests meet no scope. */
    drive("http", "POOLSCOPE_AROUND=epoll_wait", LIST("lighttpd", "-D", "-f", settings));
}

Test(server, nginx_with_workers_and_tls)
{
    make_certificate();
    const char *settings = put(
        "settings", format("daemon off; pid pid; worker_processes 2; events {}\n"
                           "http { access_log off; client_body_temp_path t; proxy_temp_path t;\n"
                           "  fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;\n"
                           "  ssl_certificate certificate; ssl_certificate_key key;\n"
                           "  ssl_protocols TLSv1.3;\n"
                           "  server { listen %s ssl; return 200 ok; } }\n",
                           address));
    json_t *scope = drive("https", "POOLSCOPE_EACH=epoll_wait",
                          LIST("nginx", "-p", folder, "-e", "stderr", "-c", settings));
    cr_assert_gt(figure(label_in(scope, "GET /user/:id"), "allocs"), 10);
}

/* Python loads OpenSSL late. */
Test(server, gunicorn_with_tls)
{
    make_certificate();
    put("app.py", format("def app(request, start):\n"
                         "    bytearray(%d if request['PATH_INFO'] == '/heavy' else 1)\n"
                         "    request['wsgi.input'].read()\n"
                         "    start('200 OK', [('Content-Length', '2')])\n"
                         "    return [b'ok']\n",
                         HEAVY_BYTES));
    assert_heavy_is_blamed(drive("https", "POOLSCOPE_EACH=accept4",
                                 LIST("gunicorn", "-b", address, "--keyfile", "key", "--certfile",
                                      "certificate", "app:app")));
}

Test(server, php)
{
    const char *script = put(
        "app.php",
        format("<?php echo strlen(str_repeat('x', $_SERVER['REQUEST_URI'] == '/heavy' ? %d : 1));",
               HEAVY_BYTES));
    assert_heavy_is_blamed(
        drive("http", "POOLSCOPE_AROUND=zend_execute", LIST("php", "-n", "-S", address, script)));
}

Test(server, node)
{
    const char *script = put("app.js", format("require('http').createServer((request, reply) => {\n"
                                              "  Buffer.alloc(request.url == '/heavy' ? %d : 1);\n"
                                              "  request.resume().on('end', () => reply.end());\n"
                                              "}).listen(%d, '127.0.0.1');\n",
                                              HEAVY_BYTES, port));
    assert_heavy_is_blamed(
        drive("http", "POOLSCOPE_EACH=epoll_wait,epoll_pwait", LIST("node", script)));
}
