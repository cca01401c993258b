#include "real_leaks.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "deadline.h"

static char *repeated(const char *text, size_t times)
{
    size_t length = strlen(text);
    char *all = calloc(length * times + 1, 1);
    for (size_t i = 0; i < length * times; i++)
        all[i] = text[i % length];
    return all;
}

static struct run_result with_output(struct run_result result, char *output)
{
    result.out = output;
    result.out_size = strlen(output);
    return result;
}

char *converse(int port, const char *text)
{
    FILE *stream = fdopen(connect_to_port(port), "r");
    cr_assert_eq(write(fileno(stream), text, strlen(text)), (ssize_t)strlen(text));
    char *answer = NULL;
    size_t room = 0;
    cr_assert_gt(getdelim(&answer, &room, '\0', stream), 0);
    fclose(stream);
    return answer;
}

struct run_result leak_in_jq(struct launch launch, int size)
{
    require_program("jq");
    const char *input = temp_path("numbers");
    assert_success(RUN(.argv = LIST("sh", "-c", "seq $0 >$1", format("%d", size * 10000), input)));
    return process_wait(
        launch_program(launch, (struct run_options){.argv = LIST("jq", "ltrimstr(\"a\")", input)}));
}

struct run_result leak_in_tmux(struct launch launch, int size)
{
    enum {
        DISPLAYS = 100
    };
    require_program("tmux");
    const char *socket = temp_path("socket");
    const char *const *tmux = LIST("tmux", "-S", socket, "-f", "/dev/null");
    struct process server =
        launch_program(launch, (struct run_options){.argv = concat(tmux, LIST("-D"))});
    for (time_t deadline = deadline_in(60); access(socket, F_OK) != 0;)
        cr_assert(nap_before(deadline), "tmux did not start");
    assert_success(RUN(.argv = concat(tmux, LIST("set", "-g", "@v", repeated("a", 8000)))));
    const char *commands = temp_path("commands");
    write_text(commands, repeated("display -p '#{n:#{q:@v}}'\n", DISPLAYS));
    char *output = "";
    for (int i = 0; i < size; i++)
        output = format("%s%s", output, RUN(.argv = concat(tmux, LIST("source", commands))).out);
    cr_assert_eq(count_occurrences(output, "8000\n"), (size_t)size * DISPLAYS);
    RUN(.argv = concat(tmux, LIST("kill-server")));
    return with_output(process_wait(server), output);
}

struct run_result leak_in_redis(struct launch launch, int size)
{
    enum {
        COMMANDS = 400
    };
    require_program("redis-server");
    int port = free_port();
    struct run_options options = {.argv = LIST("redis-server", "--bind", "127.0.0.1", "--port",
                                               format("%d", port), "--save", ""),
                                  .dir = temp_dir()};
    struct process server = launch_program(launch, options);
    const char *rule = format("ACL SETUSER u reset (~%s (+get )\r\n", repeated("A", 2000));
    const char *commands = format("%sQUIT\r\n", repeated(rule, COMMANDS));
    char *answers = NULL;
    for (int i = 0; i < size; i++) {
        free(answers);
        answers = converse(port, commands);
    }
    return with_output(process_stop(server, SIGTERM), answers);
}
