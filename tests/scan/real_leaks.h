/* Leaks in Debian 12's jq, tmux and redis-server. Each result has the leaking process's peak. */
#ifndef TESTS_REAL_LEAKS_H
#define TESTS_REAL_LEAKS_H

#include "scanning.h"
#include "workload.h"

#define JQ_HOOK "jq_util_input_next_input"
#define TMUX_HOOK "event_loop"
#define REDIS_HOOK "processCommand"

enum {
    FULL_SIZE = 100 /* about as many MiB leak */
};

typedef struct run_result real_leak(struct launch, int size);
real_leak leak_in_jq, leak_in_tmux, leak_in_redis;

/* Sends `text` to a server on loopback, and returns all that it answers before it closes. */
char *converse(int port, const char *text);

#endif
