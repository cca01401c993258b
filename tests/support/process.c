/* Child processes. Their streams are files in memory, so no amount of output can block them. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "deadline.h"
#include "support.h"

enum {
    DEFAULT_TIMEOUT = 120,
    STATUS_CANNOT_RUN = 127,
    STATUS_SIGNAL_BASE = 128,
};

static int memory_file(void)
{
    int fd = memfd_create("stream", MFD_CLOEXEC);
    cr_assert(fd >= 0, "memfd_create: %s", strerror(errno));
    /* The program's children share the file, and must not write over each other. */
    cr_assert(fcntl(fd, F_SETFL, O_APPEND) == 0);
    return fd;
}

/* Through /proc, for an offset of our own. */
static char *read_stream(int fd, size_t *size)
{
    return read_file(format("/proc/self/fd/%d", fd), size);
}

static int open_input(const struct run_options *options)
{
    const char *path = options->input_file ? options->input_file : "/dev/null";
    if (options->input) {
        path = temp_path("input");
        write_text(path, options->input);
    }
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    cr_assert(fd >= 0, "%s: %s", path, strerror(errno));
    return fd;
}

/* What the developer's shell, meson or Criterion set, and would change a program's behaviour. */
static bool is_inherited(const char *variable)
{
    static const char *const dropped[] = {"POOLSCOPE_", "LD_PRELOAD=", "MALLOC_", "BXFI_"};
    for (size_t i = 0; i < sizeof dropped / sizeof *dropped; i++)
        if (strncmp(variable, dropped[i], strlen(dropped[i])) == 0)
            return false;
    return true;
}

static void set_environment(const char *const *extra, const char *preload)
{
    char **kept = environ;
    for (char **variable = environ; *variable; variable++)
        if (is_inherited(*variable))
            *kept++ = *variable;
    *kept = NULL;

    for (; extra && *extra; extra++)
        putenv((char *)*extra);
    if (preload) {
        const char *others = getenv("LD_PRELOAD");
        setenv("LD_PRELOAD", others ? format("%s:%s", preload, others) : preload, 1);
    }
}

static void reset_process_state(void)
{
    setpgid(0, 0);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    closefrom(STDERR_FILENO + 1);
}

struct process process_start(const struct run_options *options)
{
    const char *preload = options->preload ? library_path() : NULL;
    int input = open_input(options);
    struct process process = {
        .name = options->argv[0],
        .out_fd = memory_file(),
        .err_fd = memory_file(),
        .timeout = options->timeout ? options->timeout : DEFAULT_TIMEOUT,
    };

    process.pid = fork();
    if (process.pid == 0) {
        dup2(input, STDIN_FILENO);
        dup2(process.out_fd, STDOUT_FILENO);
        dup2(process.err_fd, STDERR_FILENO);
        reset_process_state();
        set_environment(options->env, preload);
        if (!options->dir || chdir(options->dir) == 0)
            execvp(process.name, (char *const *)options->argv);
        dprintf(STDERR_FILENO, "cannot run %s: %s\n", process.name, strerror(errno));
        _exit(STATUS_CANNOT_RUN);
    }
    cr_assert(process.pid > 0, "fork: %s", strerror(errno));
    close(input);
    return process;
}

/* Does not reap it, so that its id stays ours while its group is killed. */
static bool has_ended(struct process process)
{
    siginfo_t info = {0};
    waitid(P_PID, (id_t)process.pid, &info, WEXITED | WNOHANG | WNOWAIT);
    return info.si_pid != 0;
}

struct run_result process_wait(struct process process)
{
    bool in_time = true;
    for (time_t deadline = deadline_in(process.timeout); in_time && !has_ended(process);)
        in_time = nap_before(deadline);
    kill(-process.pid, SIGKILL);

    int status;
    struct rusage usage;
    cr_assert(wait4(process.pid, &status, 0, &usage) == process.pid, "wait: %s", strerror(errno));

    struct run_result result = {.peak_kib = usage.ru_maxrss};
    result.signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    result.status = result.signal ? STATUS_SIGNAL_BASE + result.signal : WEXITSTATUS(status);
    result.out = read_stream(process.out_fd, &result.out_size);
    result.err = read_stream(process.err_fd, NULL);
    close(process.out_fd);
    close(process.err_fd);
    cr_assert(in_time, "%s ran for over %d s\n%.4000s", process.name, process.timeout, result.err);
    return result;
}

struct run_result process_stop(struct process process, int signal)
{
    kill(process.pid, signal);
    return process_wait(process);
}

static char *await_text(struct process process, int fd, const char *text)
{
    for (time_t deadline = deadline_in(process.timeout);;) {
        bool ended = has_ended(process);
        char *out = read_stream(fd, NULL);
        if (strstr(out, text))
            return out;
        free(out);
        if (ended || !nap_before(deadline))
            cr_assert_fail("%s never printed \"%s\"\n%.4000s", process.name, text,
                           read_stream(process.err_fd, NULL));
    }
}

char *process_await_output(struct process process, const char *text)
{
    return await_text(process, process.out_fd, text);
}

char *process_await_error(struct process process, const char *text)
{
    return await_text(process, process.err_fd, text);
}

long process_memory_kib(struct process process, const char *field)
{
    const char *label = format("\n%s:", field);
    const char *line = strstr(read_file(format("/proc/%d/status", process.pid), NULL), label);
    cr_assert(line, "%s has no %s", process.name, field);
    return strtol(line + strlen(label), NULL, 10);
}
