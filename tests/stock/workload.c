#include "workload.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    JSON_LINES = 10000,
    XML_FILES = 40,
    XML_ITEMS = 300,
    SQL_ROUNDS = 1000,
    REDIS_ROUNDS = 3000,
    REDIS_REQUESTS = 2000,
    SPREAD = 7919 /* a prime, to scatter keys and lengths */
};

struct process launch_program(struct launch launch, struct run_options options)
{
    require_program(options.argv[0]);
    options.argv = concat(launch.prefix, options.argv);
    options.env = concat(launch.env, options.env);
    options.preload = launch.preload;
    return process_start(&options);
}

static const char *generate(const char *path, const char *head, void (*line)(FILE *, int),
                            int lines, const char *tail)
{
    FILE *file = fopen(path, "we");
    cr_assert(file, "cannot write %s", path);
    fputs(head, file);
    for (int i = 0; i < lines; i++)
        line(file, i);
    fputs(tail, file);
    cr_assert_eq(fclose(file), 0);
    return path;
}

static void json_line(FILE *file, int i)
{
    fprintf(file,
            "{\"id\":%d,\"name\":\"user %d\",\"tags\":[\"a\",{\"b\":[%d]}],\"pad\":\"%*s\"}\n", i,
            i * SPREAD, i, i * SPREAD % 200, "");
}

const char *json_lines(int scale)
{
    return generate(temp_path("big.jsonl"), "", json_line, scale * JSON_LINES, "");
}

static void xml_item(FILE *file, int i)
{
    fprintf(file, "<item id=\"%d\"><name lang=\"en\">n%d &amp; co</name><!-- c --></item>\n", i,
            i * SPREAD);
}

/* The last is not well-formed, so that even --noout has something to say. */
const char *const *xml_files(int scale)
{
    int count = scale * XML_FILES;
    const char *folder = temp_dir();
    const char **paths = calloc(count + 1, sizeof *paths);
    cr_assert(paths);
    for (int i = 0; i < count; i++)
        paths[i] = generate(format("%s/%d.xml", folder, i), "<list>\n", xml_item, XML_ITEMS + i,
                            i + 1 < count ? "</list>\n" : "</wrong>\n");
    return paths;
}

static void sql_round(FILE *file, int i)
{
    fprintf(file, "INSERT INTO t VALUES (%d, 'n%d', printf('%%.*c', %d, 'x'));\n", i,
            i * SPREAD % 1000, i % 500);
    fprintf(file, "SELECT count(*), max(id), sum(length(pad)) FROM t WHERE name = 'n%d';\n",
            i % 1000);
}

const char *sql_queries(int scale)
{
    return generate(temp_path("queries.sql"),
                    "CREATE TABLE t (id INTEGER PRIMARY KEY, name, pad);\n"
                    "CREATE INDEX by_name ON t (name);\n",
                    sql_round, scale * SQL_ROUNDS, "PRAGMA integrity_check;\n");
}

static void redis_round(FILE *file, int i)
{
    fprintf(file, "SET key:%d %0*d\r\nAPPEND key:%d +\r\nDEL key:%d\r\n", i, i % 300, i, i / 2,
            i / 3);
    fprintf(file, "HSET hash:%d f%d %d\r\nZADD ranks %d m%d\r\n", i % 97, i, i, i * SPREAD, i);
}

static const char *ask_redis(const char *tool, int port, const char *const *words,
                             const char *input_file)
{
    require_program(tool);
    struct run_result result =
        RUN(.argv = concat(LIST(tool, "-h", "127.0.0.1", "-p", format("%d", port)), words),
            .input_file = input_file);
    assert_success(result);
    return result.out;
}

struct run_result drive_redis(struct process server, int port, int scale)
{
    const char *commands =
        generate(temp_path("commands"), "", redis_round, scale * REDIS_ROUNDS, "");
    close(connect_to_port(port));
    ask_redis("redis-benchmark", port,
              LIST("-q", "-c", "10", "-P", "4", "-n", format("%d", scale * REDIS_REQUESTS), "-t",
                   "set,get,incr,lpush,rpush,lpop,sadd,hset,zadd,mset"),
              NULL);
    assert_contains(ask_redis("redis-cli", port, LIST("--pipe"), commands), "errors: 0,");
    const char *digest = ask_redis("redis-cli", port, LIST("DEBUG", "DIGEST"), NULL);
    cr_assert(strspn(digest, "0123456789abcdef") > strspn(digest, "0"), "no digest: %s", digest);
    char *data = format("%s%s", digest, ask_redis("redis-cli", port, LIST("DBSIZE"), NULL));

    struct run_result result = process_stop(server, SIGTERM);
    result.out = data;
    result.out_size = strlen(data);
    return result;
}

int announced_port(struct process server)
{
    return (int)strtol(strrchr(process_await_output(server, "\n"), ':') + 1, NULL, 10);
}

struct run_result drive_http(struct process server, int requests)
{
    require_program("curl");
    const char *urls = format("http://127.0.0.1:%d/[1-%d]", announced_port(server), requests);
    struct run_result client = RUN(.argv = LIST("curl", "-qsSf", "--noproxy", "*", urls));
    assert_success(client);

    struct run_result result = process_stop(server, SIGTERM);
    result.out = client.out;
    result.out_size = client.out_size;
    return result;
}
