#include "cli/live/serve/server.h"

#include <poll.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "cli/live/reading.h"
#include "cli/live/serve/job.h"
#include "cli/live/serve/parse.h"
#include "cli/support/quit.h"

enum {
    CLIENTS_MAX = 256,
    JOBS_MAX = 4,     /* of each kind at once; other requests wait their turn */
    WINDOWS_MAX = 8,  /* more are refused, since their turn may be minutes away */
    ANSWERS_MAX = 32, /* of each kind, in memory until their clients have read them */
    REQUEST_BYTES = 32 << 10,
    ASKING_SECONDS = 10,
    CROWDED_SECONDS = 1, /* the same, while others cannot connect */
    WAITING_SECONDS = 60,
    SENDING_SECONDS = 60,
    TICK_MS = 500
};

/* The connection is suspended from WAITING to WORKING. */
enum stage {
    FREE,
    ASKING,
    WAITING,
    WORKING,
    WORKED,
    SENDING
};

/* Each has its own share of jobs, so that slow answers never keep a scrape out. */
enum connection_kind {
    METRICS,
    STACKS,
    WINDOW
};

struct client {
    enum stage stage;
    struct MHD_Connection *connection;
    int fd;
    double deadline; /* a job keeps its own */
    struct question question;
    bool has_job;
    struct job job;
};

struct server {
    const struct listener *listener;
    const struct question *common;
    struct client clients[CLIENTS_MAX];
};

// NOLINTBEGIN(bugprone-macro-parentheses): `client` is being declared
#define FOR_EACH(client, server)                                                              \
    for (struct client *client = (server)->clients; client < (server)->clients + CLIENTS_MAX; \
         client++)
// NOLINTEND(bugprone-macro-parentheses)

static void enter(struct client *client, enum stage stage, int seconds)
{
    client->stage = stage;
    client->deadline = reading_clock() + seconds;
}

static enum connection_kind kind_of(const struct client *client)
{
    if (client->question.seconds)
        return WINDOW;
    return client->question.endpoint->write ? STACKS : METRICS;
}

static bool has_room(struct server *server, enum connection_kind kind)
{
    size_t jobs = 0, answers = 0;
    FOR_EACH (client, server) {
        if (client->has_job && kind_of(client) == kind) {
            jobs += client->stage == WORKING;
            answers++;
        }
    }
    return answers < ANSWERS_MAX && jobs < (kind == WINDOW ? WINDOWS_MAX : JOBS_MAX);
}

/* libmicrohttpd then finds the connection ended, and closes it. */
static void hang_up(struct client *client)
{
    shutdown(client->fd, SHUT_RDWR);
    enter(client, SENDING, SENDING_SECONDS);
}

static void on_connection(void *data, struct MHD_Connection *connection, void **context,
                          enum MHD_ConnectionNotificationCode code)
{
    struct server *server = data;
    if (code == MHD_CONNECTION_NOTIFY_CLOSED) {
        struct client *client = *context;
        if (client && client->has_job)
            job_close(&client->job);
        if (client)
            *client = (struct client){.stage = FREE};
        return;
    }
    FOR_EACH (client, server) {
        if (client->stage != FREE)
            continue;
        int fd =
            http.MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
        *client = (struct client){.connection = connection, .fd = fd, .question = *server->common};
        enter(client, ASKING, ASKING_SECONDS);
        *context = client;
        return;
    }
}

static enum MHD_Result send_answer(struct client *client)
{
    enter(client, SENDING, SENDING_SECONDS);
    if (!client->has_job)
        return http_send_text(client->connection, MHD_HTTP_SERVICE_UNAVAILABLE,
                              "The server is too busy. Try again later.\n");
    char *problem = NULL;
    int body = job_take(&client->job, &problem);
    if (body >= 0)
        return http_send_file(client->connection, client->question.endpoint->type, body);
    unsigned status =
        job_found_nothing(&client->job) ? MHD_HTTP_NOT_FOUND : MHD_HTTP_SERVICE_UNAVAILABLE;
    enum MHD_Result result = http_send_text(client->connection, status, problem);
    free(problem);
    return result;
}

/* Called when the headers have come, and again when the connection is resumed. */
static enum MHD_Result on_request(void *data, struct MHD_Connection *connection, const char *path,
                                  const char *method, const char *version, const char *upload,
                                  size_t *upload_size, // NOLINT(readability-non-const-parameter)
                                  void **context)
{
    (void)upload, (void)upload_size, (void)context;
    const struct server *server = data;
    struct client *client =
        http.MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)
            ->socket_context;
    if (client && client->stage == WORKED)
        return send_answer(client);
    if (!client || client->stage != ASKING)
        return MHD_NO;

    const struct refusal *refusal =
        request_read(connection, method, path, version, server->listener, &client->question);
    if (refusal) {
        enter(client, SENDING, ASKING_SECONDS);
        return http_send_text(connection, refusal->status, refusal->text);
    }
    enter(client, WAITING, client->question.seconds ? 0 : WAITING_SECONDS);
    http.MHD_suspend_connection(connection);
    return MHD_YES;
}

static void resume(struct client *client)
{
    enter(client, WORKED, SENDING_SECONDS);
    http.MHD_resume_connection(client->connection);
}

/*
 * A client that has closed its side may have left, or may still be reading, and only writing would
 * tell. So its window goes on until another needs its place. libmicrohttpd does not watch a
 * suspended connection.
 */
static bool has_left(struct server *server, int fd)
{
    struct pollfd peer = {.fd = fd, .events = POLLRDHUP};
    if (poll(&peer, 1, 0) <= 0)
        return false;
    bool crowded = false;
    FOR_EACH (client, server)
        crowded |= client->stage == WAITING && kind_of(client) == WINDOW;
    return (peer.revents & (POLLHUP | POLLERR)) || (crowded && !has_room(server, WINDOW));
}

/* The client that has waited longest among those whose job could start, or NULL. */
static struct client *next_in_line(struct server *server)
{
    struct client *next = NULL;
    FOR_EACH (client, server)
        if (client->stage == WAITING && (!next || client->deadline < next->deadline) &&
            has_room(server, kind_of(client)))
            next = client;
    return next;
}

static void tend_jobs(struct server *server)
{
    FOR_EACH (client, server) {
        if (client->stage == WORKING && kind_of(client) == WINDOW && has_left(server, client->fd))
            job_stop(&client->job);
        if (client->stage == WORKING && job_poll(&client->job))
            resume(client);
    }
    for (struct client *client; (client = next_in_line(server));) {
        client->stage = WORKING;
        client->has_job = job_start(&client->job, &client->question);
        if (!client->has_job) {
            console_say("cannot start a reader: %s", strerror(errno));
            resume(client);
        }
    }
}

static size_t count_at(struct server *server, enum stage stage)
{
    size_t count = 0;
    FOR_EACH (client, server)
        count += client->stage == stage;
    return count;
}

static void enforce_deadlines(struct server *server)
{
    double now = reading_clock();
    int haste = count_at(server, FREE) ? 0 : ASKING_SECONDS - CROWDED_SECONDS;
    FOR_EACH (client, server) {
        if (client->stage == FREE || client->stage == WORKING ||
            now < client->deadline - (client->stage == ASKING ? haste : 0))
            continue;
        if (client->stage == WAITING)
            resume(client);
        else
            hang_up(client);
    }
}

static int patience_ms(struct server *server, struct MHD_Daemon *daemon)
{
    MHD_UNSIGNED_LONG_LONG wanted = 0;
    if (count_at(server, WORKED))
        return 0;
    if (http.MHD_get_timeout(daemon, &wanted) == MHD_YES && wanted < TICK_MS)
        return (int)wanted;
    return count_at(server, FREE) < CLIENTS_MAX ? TICK_MS : -1;
}

static int open_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGCHLD);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    signal(SIGCHLD, SIG_DFL); /* ignored, it would leave no status to wait for */
    signal(SIGPIPE, SIG_IGN);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    int fd = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
    if (fd < 0)
        QUIT("cannot wait for signals: %s", strerror(errno));
    return fd;
}

static bool was_told_to_stop(int signals)
{
    for (struct signalfd_siginfo signal; read(signals, &signal, sizeof signal) > 0;)
        if (signal.ssi_signo != SIGCHLD)
            return true;
    return false;
}

void server_run(const struct listener *listener, const struct question *common)
{
    struct server server = {.listener = listener, .common = common};
    int signals = open_signals();
    struct MHD_Daemon *daemon = http.MHD_start_daemon(
        MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME, 0, NULL, NULL, on_request, &server,
        MHD_OPTION_LISTEN_SOCKET, listener->fd, MHD_OPTION_CONNECTION_LIMIT, (unsigned)CLIENTS_MAX,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)REQUEST_BYTES, MHD_OPTION_NOTIFY_CONNECTION,
        on_connection, &server, MHD_OPTION_END);
    if (!daemon)
        QUIT("libmicrohttpd could not start");
    console_say("serving %s at %s", common->profile, listener->url);

    struct pollfd events[] = {
        {.fd = signals, .events = POLLIN},
        {.fd = http.MHD_get_daemon_info(daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd,
         .events = POLLIN}};
    while (!was_told_to_stop(signals)) {
        /* Only the run after one that closed a connection starts accepting again. */
        http.MHD_run(daemon);
        http.MHD_run(daemon);
        tend_jobs(&server);
        enforce_deadlines(&server);
        poll(events, LENGTH(events), patience_ms(&server, daemon));
    }

    FOR_EACH (client, &server)
        if (client->stage == WAITING || client->stage == WORKING)
            resume(client);
    http.MHD_stop_daemon(daemon);
    close(signals);
}
