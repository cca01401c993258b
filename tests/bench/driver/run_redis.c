/*
 * A redis-server on one core, driven from another. What is timed is the server's processor time,
 * which bounds its throughput: elapsed time would mostly measure the client.
 */
#include <err.h>
#include <fcntl.h>
#include <hiredis.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "machine.h"
#include "race.h"
#include "text.h"

enum {
    CONNECTIONS = 50,
    PIPELINE_DEPTH = 16,
    SINGLE_BATCHES = 12,
    PIPELINED_BATCHES = 4,
    KEYS = 200, /* each connection has its own, so replies do not depend on the order of service */
    WARM_DEPTH = 1000,
    PATIENCE_SECONDS = 10,
    SETTLE_MICROSECONDS = 200, /* a process's clock is brought up to date when it sleeps */
    LOG_LINE_MAX = 1024
};

/* Each takes the connection's number, and perhaps a key. */
static const char *const COMMANDS[] = {"SET text:%d:%d a-value-of-some-thirty-two-bytes",
                                       "GET text:%d:%d",
                                       "INCR count:%d:%d",
                                       "LPUSH list:%d %d",
                                       "RPOP list:%d",
                                       "HSET hash:%d field-%d value",
                                       "SADD set:%d member-%d"};

struct server {
    struct child child;
    FILE *log;
    clockid_t clock;
    redisContext *connections[CONNECTIONS];
    size_t sent; /* on each connection */
    unsigned long digest;
};

static void send_commands(struct server *server, int connection, size_t depth)
{
    redisContext *context = server->connections[connection];
    for (size_t i = server->sent; i < server->sent + depth; i++)
        redisAppendCommand(context, COMMANDS[i % COUNT_OF(COMMANDS)], connection,
                           (int)(i / COUNT_OF(COMMANDS) % KEYS));
    for (int done = 0; !done;)
        if (redisBufferWrite(context, &done) != REDIS_OK)
            child_fail(&server->child, context->errstr);
}

static void digest_reply(struct server *server, redisContext *context)
{
    redisReply *reply = NULL;
    if (redisGetReply(context, (void **)&reply) != REDIS_OK)
        child_fail(&server->child, context->errstr);
    if (reply->type == REDIS_REPLY_ERROR)
        child_fail(&server->child, reply->str);
    server->digest = server->digest * 31 + (unsigned long)reply->integer;
    for (size_t i = 0; i < reply->len; i++)
        server->digest = server->digest * 31 + (unsigned char)reply->str[i];
    freeReplyObject(reply);
}

static void exchange(struct server *server, size_t depth)
{
    for (int i = 0; i < CONNECTIONS; i++)
        send_commands(server, i, depth);
    server->sent += depth;
    for (size_t i = 0; i < CONNECTIONS * depth; i++)
        digest_reply(server, server->connections[i / depth]);
}

/* Only its own word shows that the port is this server's. */
static void await_ready(struct server *server)
{
    for (char line[LOG_LINE_MAX]; fgets(line, sizeof line, server->log);)
        if (strstr(line, "Ready to accept connections"))
            return;
    child_fail(&server->child, "did not start");
}

static void start(struct lane *lane)
{
    const struct timeval patience = {.tv_sec = PATIENCE_SECONDS};
    int log[2], port = free_port();
    struct server *server = lane->state = calloc(1, sizeof *server);
    if (!server || pipe2(log, O_CLOEXEC) != 0)
        err(EXIT_FAILURE, "starting a server");
    pin_to_core(0);
    server->child = child_start(lane->environment, format("%s --port %d", lane->command, port),
                                STDIN_FILENO, log[1]);
    pin_to_core(1);
    close(log[1]);
    server->log = fdopen(log[0], "r");
    if (!server->log || clock_getcpuclockid(server->child.pid, &server->clock) != 0)
        child_fail(&server->child, "cannot be watched");
    await_ready(server);
    for (size_t i = 0; i < CONNECTIONS; i++) {
        redisContext *context = server->connections[i] = redisConnect("127.0.0.1", port);
        if (!context || context->err || redisSetTimeout(context, patience) != REDIS_OK)
            child_fail(&server->child, "no connection");
    }
    exchange(server, WARM_DEPTH);
}

static double settled_clock(const struct server *server)
{
    usleep(SETTLE_MICROSECONDS);
    return clock_nanoseconds(server->clock);
}

static double burst(struct lane *lane, size_t batches, size_t depth)
{
    struct server *server = lane->state;
    exchange(server, depth); /* untimed: other servers have had the caches */
    double before = settled_clock(server);
    for (size_t i = 0; i < batches; i++)
        exchange(server, depth);
    double spent = settled_clock(server) - before;
    free(lane->result);
    lane->result = format("%lx", server->digest);
    return spent / (double)(batches * depth * CONNECTIONS);
}

static double single_turn(struct lane *lane)
{
    return burst(lane, SINGLE_BATCHES, 1);
}

static double pipelined_turn(struct lane *lane)
{
    return burst(lane, PIPELINED_BATCHES, PIPELINE_DEPTH);
}

static void stop(struct lane *lane)
{
    struct server *server = lane->state;
    lane_saw_peak(lane, child_peak_kib(&server->child));
    for (size_t i = 0; i < CONNECTIONS; i++)
        redisFree(server->connections[i]);
    kill(server->child.pid, SIGTERM);
    child_finish(&server->child, true);
    fclose(server->log);
    free(server);
}

const struct runner redis_runner = {
    .heats = 3, .rounds = 30, .start = start, .turn = single_turn, .stop = stop};
const struct runner redis_pipeline_runner = {
    .heats = 3, .rounds = 30, .start = start, .turn = pipelined_turn, .stop = stop};
