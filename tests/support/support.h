/*
 * What the Criterion suites share: running programs, and finding files.
 *
 * A function that cannot do its job fails the test. Each test is a process of its own, so nothing
 * returned here needs freeing. Temporary folders go when the suite ends, passed or not.
 */
#ifndef TESTS_SUPPORT_H
#define TESTS_SUPPORT_H

#include <criterion/criterion.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

/* ---- Running programs ---- */

/* A NULL-terminated list of strings. */
#define LIST(...) ((const char *const[]){__VA_ARGS__, NULL})

struct run_options {
    const char *const *argv; /* argv[0] is looked up in PATH */
    const char *const *env;  /* NAME=VALUE or NAME (unset); no POOLSCOPE_ variable is inherited */
    bool preload;            /* put the library first in LD_PRELOAD */
    const char *input;       /* standard input as text, */
    const char *input_file;  /* or as a file; with neither it is empty */
    const char *dir;         /* the working folder */
    int timeout;             /* seconds after which the test fails; 0 means 120 */
};

struct run_result {
    int status; /* the exit status, or 128 plus the signal */
    int signal; /* the signal that ended it, or 0 */
    char *out, *err;
    size_t out_size;
    long peak_kib; /* the peak RSS of the program or of a child that it waited for */
};

struct process {
    pid_t pid;
    const char *name;
    int out_fd, err_fd, timeout;
};

/* Runs a program to its end: RUN(.argv = LIST("jq", "."), .input = "1", .preload = true). */
#define RUN(...) process_wait(START(__VA_ARGS__))

/* Starts one in the background, in a process group of its own. It is killed if the test dies. */
#define START(...) process_start(&(struct run_options){__VA_ARGS__})

struct process process_start(const struct run_options *options);

/* Waits for the program, then kills what is left of its process group. */
struct run_result process_wait(struct process process);

/* Sends `signal`, and waits. */
struct run_result process_stop(struct process process, int signal);

/* Waits until the running program's standard output holds `text`, and returns all of it. */
char *process_await_output(struct process process, const char *text);
char *process_await_error(struct process process,
                          const char *text); /* the same for standard error */

/* A number from the running program's /proc/PID/status, such as "VmRSS" or "VmHWM", in KiB. */
long process_memory_kib(struct process process, const char *field);

/* ---- Checking results; a failure shows the text ---- */

#define assert_status(result, expected) assert_status_at(__FILE__, __LINE__, result, expected)
#define assert_success(result) assert_status(result, 0)
#define assert_contains(text, part) assert_contains_at(__FILE__, __LINE__, text, part, true)
#define assert_lacks(text, part) assert_contains_at(__FILE__, __LINE__, text, part, false)

void assert_status_at(const char *file, int line, struct run_result result, int expected);
void assert_contains_at(const char *file, int line, const char *text, const char *part, bool want);

size_t count_occurrences(const char *text, const char *part);

struct stats {
    long lines; /* one for each process that printed its figures */
    long scopes, pooled, bypassed, survivors, lasting, scans, collected, collected_bytes;
};

/* The sum of the POOLSCOPE_STATS lines in `err`. There must be one. */
struct stats parse_stats(const char *err);

/* ---- Loopback ---- */

/* A TCP port on 127.0.0.1 that is free now. */
int free_port(void);

/* Connects to 127.0.0.1, waiting for a server that is still starting. Returns the socket. */
int connect_to_port(int port);

/* ---- Files ---- */

/* As sprintf, into new memory. */
char *format(const char *pattern, ...) __attribute__((format(printf, 1, 2)));

/* The absolute path of a file that must exist, under the build or the source root. */
const char *built_path(const char *relative);
const char *source_path(const char *relative);

const char *library_path(void); /* libpoolscope.so */
const char *command_path(void); /* poolscope; skips the test if it was not built */

/* Builds the library afresh with these meson options, in a temporary folder. Returns its path. */
const char *build_library(const char *const *options);

/* The shared object of "jemalloc", "tcmalloc" or "mimalloc"; skips the test if it is missing. */
const char *peer_path(const char *name);

/* Skips the test unless the program is in PATH. */
void require_program(const char *name);

/* A new empty folder, and the path of a file that is not there yet, in a new folder. */
const char *temp_dir(void);
const char *temp_path(const char *name);

/* The contents with a NUL after them. `size` may be NULL. */
char *read_file(const char *path, size_t *size);
void write_file(const char *path, const void *data, size_t size);
void write_text(const char *path, const char *text);

#endif
