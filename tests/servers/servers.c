#include "servers.h"

#include <glob.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "hooked.h"

struct server server_start(const char *name, const char *const *prefix)
{
    if (geteuid() != 0)
        cr_skip_test("the server must start as root");
    int port = free_port();
    struct server server = {source_path(format("tests/servers/stock/%s.sh", name)),
                            temp_dir(),
                            format("%d", port),
                            {0}};
    cr_assert(chmod(server.folder, 0755) == 0);
    server.process =
        START(.argv = concat(LIST(server.script, server.folder, server.port, "serve"), prefix));
    close(connect_to_port(port));
    return server;
}

char *server_load(struct server server, int rounds)
{
    struct run_result result =
        RUN(.argv = LIST(server.script, server.folder, server.port, "load", format("%d", rounds)),
            .timeout = 600);
    assert_success(result);
    return result.out;
}

/* Empty if the process has ended. */
static char *proc_text(const char *path)
{
    char *text = calloc(1, BUFSIZ);
    FILE *file = fopen(path, "r");
    if (file && fread(text, 1, BUFSIZ - 1, file) == 0)
        text[0] = '\0';
    if (file)
        fclose(file);
    return text;
}

static long family_memory_kib(long pid)
{
    const char *status = proc_text(format("/proc/%ld/status", pid));
    const char *memory = strstr(status, "RssAnon:");
    long sum = memory && !strstr(status, "Name:\tpoolscope")
                   ? strtol(memory + strlen("RssAnon:"), NULL, 10)
                   : 0;
    glob_t lists = {0};
    glob(format("/proc/%ld/task/*/children", pid), 0, NULL, &lists);
    for (size_t i = 0; i < lists.gl_pathc; i++) {
        char *rest = proc_text(lists.gl_pathv[i]);
        for (long child; (child = strtol(rest, &rest, 10));)
            sum += family_memory_kib(child);
    }
    globfree(&lists);
    return sum;
}

long server_memory_kib(struct server server)
{
    return family_memory_kib(server.process.pid);
}

struct run_result server_stop(struct server server)
{
    return process_stop(server.process, SIGTERM);
}

long server_least_memory(struct server server, int loads, int rounds, const char *answers)
{
    long least = 0;
    for (int i = 0; i < loads; i++) {
        cr_assert_str_eq(server_load(server, rounds), answers);
        long now = server_memory_kib(server);
        least = i <= loads / 2 || now < least ? now : least;
    }
    return least;
}
