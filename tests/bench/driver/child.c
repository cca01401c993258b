#include "child.h"

#include <arpa/inet.h>
#include <err.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "text.h"

enum {
    STATUS_LINE_MAX = 256,
    EXIT_NOT_RUN = 127
};

int scratch_open(void)
{
    int fd = memfd_create("scratch", MFD_CLOEXEC);
    if (fd < 0)
        err(EXIT_FAILURE, "memfd_create");
    return fd;
}

char *scratch_take(int fd)
{
    off_t size = lseek(fd, 0, SEEK_END);
    char *text = size < 0 ? NULL : calloc(1, (size_t)size + 1);
    if (!text || pread(fd, text, (size_t)size, 0) != size)
        err(EXIT_FAILURE, "reading a program's output");
    close(fd);
    return text;
}

int free_port(void)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    if (fd < 0 || bind(fd, (struct sockaddr *)&address, size) != 0 ||
        getsockname(fd, (struct sockaddr *)&address, &size) != 0)
        err(EXIT_FAILURE, "finding a free port");
    close(fd);
    return ntohs(address.sin_port);
}

void child_fail(const struct child *child, const char *what)
{
    fputs(scratch_take(child->errors), stderr);
    errx(EXIT_FAILURE, "%s: %s", what, child->script);
}

struct child child_start(const char *environment, const char *command, int input, int output)
{
    struct child child = {.script = format("export LC_ALL=C %s; exec %s", environment, command),
                          .errors = scratch_open()};
    child.pid = fork();
    if (child.pid < 0)
        err(EXIT_FAILURE, "fork");
    if (child.pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        signal(SIGPIPE, SIG_DFL);
        dup2(input, STDIN_FILENO);
        dup2(output, STDOUT_FILENO);
        dup2(child.errors, STDERR_FILENO);
        execl("/bin/sh", "sh", "-c", child.script, NULL);
        _exit(EXIT_NOT_RUN);
    }
    return child;
}

struct rusage child_finish(struct child *child, bool silent)
{
    int status = 0;
    struct rusage usage;
    if (wait4(child->pid, &status, 0, &usage) < 0)
        err(EXIT_FAILURE, "wait4");
    if (WIFSIGNALED(status))
        child_fail(child, strsignal(WTERMSIG(status)));
    if (WEXITSTATUS(status) != 0)
        child_fail(child, format("exit status %d", WEXITSTATUS(status)));
    if (silent && lseek(child->errors, 0, SEEK_END) > 0)
        child_fail(child, "unexpected message");
    close(child->errors);
    return usage;
}

char *child_output(const char *environment, const char *command)
{
    int output = scratch_open();
    struct child child = child_start(environment, command, STDIN_FILENO, output);
    child_finish(&child, true);
    return scratch_take(output);
}

long child_peak_kib(const struct child *child)
{
    static const char FIELD[] = "VmHWM:";
    FILE *status = fopen(format("/proc/%d/status", child->pid), "re");
    if (!status)
        child_fail(child, "no status in /proc");
    long kib = 0;
    for (char line[STATUS_LINE_MAX]; fgets(line, sizeof line, status);)
        if (strncmp(line, FIELD, strlen(FIELD)) == 0)
            kib = strtol(line + strlen(FIELD), NULL, 10);
    fclose(status);
    return kib;
}
