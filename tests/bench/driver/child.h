/* Processes under measurement. Any failure of one ends the driver, which takes the rest with it. */
#ifndef BENCH_CHILD_H
#define BENCH_CHILD_H

#include <stdbool.h>
#include <sys/resource.h>
#include <sys/types.h>

struct child {
    pid_t pid;
    const char *script;
    int errors; /* a file that holds its standard error */
};

/* `environment` is NAME=VALUE words and `command` is one command, both in the shell's syntax. */
struct child child_start(const char *environment, const char *command, int input, int output);

/*
 * Waits for a successful exit. If `silent`, any text on standard error is a failure too: that is
 * where the loader reports a missing preload, and poolscope a hook that did not take.
 */
struct rusage child_finish(struct child *child, bool silent);

/* Runs a command to its end and returns its standard output, which the caller frees. */
char *child_output(const char *environment, const char *command);

long child_peak_kib(const struct child *child);

__attribute__((noreturn)) void child_fail(const struct child *child, const char *what);

/* On the loopback interface. */
int free_port(void);

/* An unnamed file, and the whole text of one, which closes it. The caller frees the text. */
int scratch_open(void);
char *scratch_take(int fd);

#endif
