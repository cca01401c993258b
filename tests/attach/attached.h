/* Starts the programs of host.c, and talks to them. */
#ifndef TESTS_ATTACH_ATTACHED_H
#define TESTS_ATTACH_ATTACHED_H

#include "support.h"

struct host {
    struct process process;
    const char *pid; /* as text */
    int requests;    /* the FIFO */
    long asked;
};

struct host_options {
    const char *program; /* in this suite's build folder; NULL for "host" */
    const char *name;    /* of the case */
    const char *argument;
    const char *const *prefix; /* a command to start it with */
    const char *const *env;
    bool preload;
};

#define HOST(...) host_start(&(struct host_options){__VA_ARGS__})

/* Returns once it is ready for requests. */
struct host host_start(const struct host_options *);

/* Sends the word this many times, and returns the last answer. */
char *host_ask_often(struct host *, const char *word, long times);
char *host_ask(struct host *, const char *word);

void host_send(const struct host *, const char *word);

/* Has it quit, and checks that it noticed nothing. */
struct run_result host_finish(struct host *);

/* By how many KiB it grows while it loses 240 MiB. */
long host_growth(struct host *);

#define POOLSCOPE(...) RUN(.argv = LIST(command_path(), __VA_ARGS__))

#define assert_memory(host, expected) cr_assert_str_eq(host_ask(host, "where"), expected)

void require_root(void);

#endif
