#include "attached.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "host.h"

enum {
    WORDS_MAX = 32,
    LEAKS = 20000
};

struct host host_start(const struct host_options *options)
{
    const char *fifo = temp_path("requests");
    const char *argv[WORDS_MAX] = {NULL};
    size_t count = 0;
    for (; options->prefix && options->prefix[count]; count++)
        argv[count] = options->prefix[count];
    argv[count++] =
        built_path(format("tests/attach/%s", options->program ? options->program : "host"));
    argv[count++] = options->name ? options->name : "waits";
    argv[count++] = fifo;
    argv[count] = options->argument ? options->argument : "read";
    cr_assert_eq(mkfifo(fifo, S_IRUSR | S_IWUSR), 0);
    struct host host = {
        START(.argv = argv, .env = options->env, .preload = options->preload, .timeout = 60),
        .requests = open(fifo, O_RDWR | O_CLOEXEC)};
    host.pid = format("%d", host.process.pid);
    process_await_output(host.process, "ready\n");
    return host;
}

void host_send(const struct host *host, const char *word)
{
    char padded[WORD_SIZE + 1] = "";
    strncpy(padded, word, WORD_SIZE);
    cr_assert_eq(write(host->requests, padded, WORD_SIZE), WORD_SIZE);
}

char *host_ask_often(struct host *host, const char *word, long times)
{
    for (long i = 0; i < times; i++)
        host_send(host, word);
    const char *mark = format("\n%ld: ", host->asked += times);
    char *answer = strstr(process_await_output(host->process, mark), mark);
    answer += strlen(mark);
    return strndup(answer, strcspn(answer, "\n"));
}

char *host_ask(struct host *host, const char *word)
{
    return host_ask_often(host, word, 1);
}

struct run_result host_finish(struct host *host)
{
    host_send(host, "quit");
    struct run_result result = process_wait(host->process);
    assert_success(result);
    return result;
}

long host_growth(struct host *host)
{
    long before = strtol(host_ask(host, "rss"), NULL, 10);
    host_ask_often(host, "leak", LEAKS);
    return strtol(host_ask(host, "rss"), NULL, 10) - before;
}

void require_root(void)
{
    if (geteuid() != 0)
        cr_skip_test("needs root");
}
