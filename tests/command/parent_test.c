/* While the command stays as the program's parent, nobody should notice it. */
#include <poll.h>
#include <pty.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "command.h"

enum {
    PATIENCE_MS = 60000
};

TestSuite(parent, .init = require_hooks);

static pid_t await_program(struct process process)
{
    return (pid_t)strtol(process_await_output(process, "ready\n") + strlen("pid"), NULL, 10);
}

static void await_readable(int fd)
{
    cr_assert_eq(poll(&(struct pollfd){fd, POLLIN, 0}, 1, PATIENCE_MS), 1);
}

Test(parent, signals_and_the_status_pass_through)
{
    struct process process = START(.argv = HOSTED("run", "names_signals"));
    cr_assert_neq(await_program(process), process.pid);
    const int numbers[] = {SIGHUP, SIGINT, SIGQUIT, SIGUSR1, SIGUSR2, SIGWINCH, SIGPIPE};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        kill(process.pid, numbers[i]);
        process_await_output(process, sigabbrev_np(numbers[i]));
    }
    struct run_result result = process_stop(process, SIGTERM);
    assert_status(result, 9);
    assert_contains(result.out, "ready\nHUP\nINT\nQUIT\nUSR1\nUSR2\nWINCH\nPIPE\nTERM\n");
    cr_assert_str_empty(result.err);
}

Test(parent, dies_by_the_programs_signal)
{
    struct process process = START(.argv = HOSTED("run", "waits"));
    kill(await_program(process), SIGUSR1);
    cr_assert_eq(process_wait(process).signal, SIGUSR1);
}

Test(parent, takes_the_program_along_when_killed)
{
    struct process process =
        START(.argv = HOSTED("run", "waits"), .env = LIST(format("TMPDIR=%s", temp_dir())));
    int program = (int)syscall(SYS_pidfd_open, await_program(process), 0);
    cr_assert_geq(program, 0);
    kill(process.pid, SIGKILL);
    await_readable(program);
}

Test(parent, stops_and_continues_with_the_program, .timeout = 120)
{
    struct process process = START(.argv = HOSTED("run", "names_signals"));
    await_program(process);
    kill(process.pid, SIGTSTP);
    int status;
    cr_assert_eq(waitpid(process.pid, &status, WUNTRACED), process.pid);
    cr_assert(WIFSTOPPED(status) && WSTOPSIG(status) == SIGTSTP);
    kill(process.pid, SIGCONT);
    process_await_output(process, "CONT\n");
    assert_status(process_stop(process, SIGTERM), 9);
}

Test(parent, inherited_signal_settings_and_descriptors_reach_the_program)
{
    const char *show = "cat; ls /proc/self/fd; grep -E '^Sig(Blk|Ign)' /proc/self/status";
    const char *serve = format("'%s' serves '%s'; %s", HOST, PLUGIN, show);
    const char *ignore = "--ignore-signal=CHLD,HUP";
    const char *block = "--block-signal=USR1";
    struct run_result plain =
        RUN(.argv = LIST("env", ignore, block, "bash", "-c", serve), .input = "input\n");
    struct run_result hooked = RUN(.argv = LIST("env", ignore, block, command_path(), "run",
                                                "--each", "plugin_request", "bash", "-c", serve),
                                   .input = "input\n");
    assert_success(hooked);
    cr_assert_str_eq(hooked.out, plain.out);
}

static _Noreturn void become(const char *const *argv)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL, 0, 0, 0);
    execv(argv[0], (char *const *)argv);
    _exit(127);
}

Test(parent, holds_no_pipe_open)
{
    const char *const *argv = HOSTED("run", "closes_output");
    int input[2] = {-1, -1};
    int output[2] = {-1, -1};
    cr_assert(pipe(input) == 0 && pipe(output) == 0);
    pid_t pid = fork();
    if (pid == 0) {
        dup2(input[0], STDIN_FILENO);
        dup2(output[1], STDOUT_FILENO);
        closefrom(STDERR_FILENO + 1);
        become(argv);
    }
    close(output[1]);
    char byte = 0;
    await_readable(output[0]);
    cr_assert_eq(read(output[0], &byte, 1), 0);
    cr_assert_eq(write(input[1], &byte, 1), 1);
    int status;
    cr_assert(waitpid(pid, &status, 0) == pid && status == 0);
}

static pid_t start_on_terminal(const char *const *argv, int *terminal)
{
    pid_t pid = forkpty(terminal, NULL, NULL, NULL);
    cr_assert_geq(pid, 0);
    if (pid == 0)
        become(argv);
    return pid;
}

/* Adds what the terminal shows to `screen`, until that holds `text`. */
static const char *read_until(int terminal, const char *screen, const char *text)
{
    while (!strstr(screen, text)) {
        char more[256];
        await_readable(terminal);
        ssize_t size = read(terminal, more, sizeof more);
        cr_assert_gt(size, 0, "no \"%s\" in: %s", text, screen);
        screen = format("%s%.*s", screen, (int)size, more);
    }
    return screen;
}

Test(parent, the_terminals_signals_arrive_once)
{
    const char *const *argv = HOSTED("run", "names_signals");
    int terminal;
    pid_t pid = start_on_terminal(argv, &terminal);
    const char *screen = read_until(terminal, "", "ready");

    /* With the command held back, a copy from it could not merge with the terminal's own. */
    int status;
    kill(pid, SIGSTOP);
    cr_assert_eq(waitpid(pid, &status, WUNTRACED), pid);
    cr_assert_eq(write(terminal, "\003", 1), 1);
    screen = read_until(terminal, screen, "INT");
    kill(pid, SIGCONT);
    kill(pid, SIGTERM);
    screen = read_until(terminal, screen, "TERM");
    cr_assert_eq(count_occurrences(screen, "INT"), 1, "%s", screen);
    cr_assert(waitpid(pid, &status, 0) == pid && WEXITSTATUS(status) == 9);
}

Test(parent, a_terminal_hears_of_a_likely_slip_at_the_start)
{
    const char *const *argv = POOLSCOPE("run", "--each", "anounce_ready", HOST, "waits", PLUGIN);
    int terminal;
    pid_t pid = start_on_terminal(argv, &terminal);
    assert_contains(read_until(terminal, "", " ready\r"), "did you mean announce_ready");
    kill(pid, SIGTERM);
    cr_assert_eq(waitpid(pid, NULL, 0), pid);
}

static const char *screen_after(const char *const *argv, const char *last_words)
{
    int terminal;
    pid_t pid = start_on_terminal(argv, &terminal);
    const char *screen = read_until(terminal, "", last_words);
    cr_assert_eq(waitpid(pid, NULL, 0), pid);
    return screen;
}

Test(parent, a_terminal_hears_when_nothing_will_be_pooled)
{
    assert_contains(screen_after(POOLSCOPE("run", PLAIN), "served"), "plain begins no scope");
    assert_lacks(screen_after(POOLSCOPE("run", "--each=handle_request", PLAIN), "served"), "scope");
    assert_lacks(screen_after(POOLSCOPE("run", built_path("tests/command/scoped")), "served"),
                 "scope");
}
