/* Servers and filters of several builds. Each request allocates 1,000 bytes. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/time.h>
#include <sys/un.h>

#include "peer.h"
#include "poolscope.h"

enum {
    REQUESTS = 20,
    REQUEST_BYTES = 1000
};

static const char question[] = "GET /a HTTP/1.1\r\n\r\n", answer[] = "HTTP/1.1 200 OK\r\n\r\n";
static char buffer[256];

static void serve(int client, int server)
{
    for (int i = 0; i < REQUESTS; i++) {
        peer_send(client, "?", 1);
        CHECK_EQ(read(server, buffer, sizeof buffer), 1);
        work(REQUEST_BYTES);
        CHECK_EQ(write(server, "!", 1), 1);
        peer_receive(client);
    }
}

static int accept_client(int *client)
{
    struct sockaddr_in address;
    int listener = open_port(SOCK_STREAM, &address);
    *client = peer_connect(SOCK_STREAM, &address);
    return accept(listener, NULL, NULL);
}

CASE(serves_tcp)
{
    int client, server = accept_client(&client);
    serve(client, server);
    /* A request that is only drained is none. */
    peer_send(client, "?", 1);
    CHECK(shutdown(server, SHUT_WR) == 0 && read(server, buffer, sizeof buffer) == 1);
}

/* As if it had been accepted, and half answered, before the library came. */
CASE(serves_an_unseen_socket)
{
    struct sockaddr_in address;
    int listener = open_port(SOCK_STREAM, &address);
    int client = peer_connect(SOCK_STREAM, &address);
    int server = (int)syscall(SYS_accept4, listener, NULL, NULL, 0);
    CHECK_EQ(write(server, "!", 1), 1);
    peer_receive(client);
    serve(client, server);
}

CASE(serves_an_unseen_unix_socket)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    socklen_t size = sizeof address;
    int listener = socket(AF_UNIX, SOCK_STREAM, 0), client = socket(AF_UNIX, SOCK_STREAM, 0);
    CHECK(bind(listener, (void *)&address, sizeof address.sun_family) == 0 && !listen(listener, 1));
    CHECK_EQ(getsockname(listener, (void *)&address, &size), 0);
    CHECK_EQ(syscall(SYS_connect, client, &address, size), 0);
    serve(client, (int)syscall(SYS_accept4, listener, NULL, NULL, 0));
}

CASE(serves_datagrams)
{
    struct sockaddr_in address;
    int server = open_port(SOCK_DGRAM, &address), client = peer_connect(SOCK_DGRAM, &address);
    struct iovec part = {buffer, sizeof buffer};
    struct mmsghdr messages[] = {{.msg_hdr = {.msg_iov = &part, .msg_iovlen = 1}},
                                 {.msg_hdr = {.msg_iov = &part, .msg_iovlen = 1}}};
    for (int i = 0; i < REQUESTS / 2; i++) {
        peer_send(client, "?", 1), peer_send(client, "?", 1);
        if (i % 2)
            CHECK_EQ(recvmmsg(server, messages, 2, 0, NULL), 2);
        for (int each = 0; each < 2; each++) {
            CHECK(i % 2 || recv(server, buffer, sizeof buffer, 0) == 1);
            work(REQUEST_BYTES);
        }
    }
}

CASE(filters)
{
    static char stream_buffer[128];
    CHECK_EQ(setvbuf(stdin, stream_buffer, _IOFBF, sizeof stream_buffer), 0);
    while (fgets(buffer, sizeof buffer, stdin))
        work(REQUEST_BYTES);
}

/* It asks, and is answered. */
CASE(is_a_client)
{
    struct sockaddr_in address;
    int listener = open_port(SOCK_STREAM, &address), client = socket(AF_INET, SOCK_STREAM, 0);
    CHECK_EQ(connect(client, (void *)&address, sizeof address), 0);
    serve((int)syscall(SYS_accept4, listener, NULL, NULL, 0), client);
}

/* As the end of a tunnel does. */
CASE(serves_a_socket_that_it_connects)
{
    struct sockaddr_in address;
    int listener = open_port(SOCK_STREAM, &address), server = socket(AF_INET, SOCK_STREAM, 0);
    CHECK(connect(server, (void *)&address, sizeof address) == 0 && write(server, "!", 1) == 1);
    int client = (int)syscall(SYS_accept4, listener, NULL, NULL, 0);
    for (int i = 0; i < REQUESTS; i++) {
        peer_send(client, question, strlen(question));
        CHECK(read(server, buffer, sizeof buffer) > 0);
        work(REQUEST_BYTES);
        CHECK(write(server, answer, strlen(answer)) > 0);
    }
}

static void *tick(void *unused)
{
    work(70000);
    return unused;
}

CASE(has_other_work)
{
    pthread_t thread;
    work(50000);
    int client, server = accept_client(&client);
    serve(client, server);
    CHECK_EQ(poll(NULL, 0, 1), 0);
    work(30000);
    CHECK(pthread_create(&thread, NULL, tick, NULL) == 0 && pthread_join(thread, NULL) == 0);
}

static sem_t has_begun, may_go_on;

static void *compile(void *unused)
{
    work(1);
    CHECK(sem_post(&has_begun) == 0 && sem_wait(&may_go_on) == 0);
    return tick(unused);
}

/* A thread starts during one request, and works during another that is none of its business. */
CASE(starts_a_thread_in_a_request)
{
    pthread_t thread;
    int client, server = accept_client(&client);
    CHECK(sem_init(&has_begun, 0, 0) == 0 && sem_init(&may_go_on, 0, 0) == 0);
    for (int i = 0; i < 2; i++) {
        peer_send(client, question, strlen(question));
        CHECK(read(server, buffer, sizeof buffer) > 0);
        if (i == 0)
            CHECK(pthread_create(&thread, NULL, compile, NULL) == 0 && sem_wait(&has_begun) == 0);
        else
            CHECK(sem_post(&may_go_on) == 0 && pthread_join(thread, NULL) == 0);
        CHECK(write(server, answer, strlen(answer)) > 0);
    }
}

static sem_t has_job;
static int job;

static void *answer_jobs(void *unused)
{
    for (int i = 0; i < REQUESTS; i++) {
        CHECK_EQ(sem_wait(&has_job), 0);
        work(REQUEST_BYTES);
        CHECK(write(job, answer, strlen(answer)) > 0);
    }
    return unused;
}

/* One thread reads, and another works and answers. */
CASE(hands_over)
{
    pthread_t thread;
    int client;
    job = accept_client(&client);
    CHECK(sem_init(&has_job, 0, 0) == 0 && pthread_create(&thread, NULL, answer_jobs, NULL) == 0);
    for (int i = 0; i < REQUESTS; i++) {
        peer_send(client, question, strlen(question));
        CHECK(read(job, buffer, sizeof buffer) > 0 && sem_post(&has_job) == 0);
        peer_receive(client);
        /* The worker must have left its write before the next request comes. */
        for (int waiting = 1; waiting;)
            CHECK(usleep(5000) == 0 && sem_getvalue(&has_job, &waiting) == 0);
    }
    CHECK_EQ(pthread_join(thread, NULL), 0);
}

CASE(waits_between)
{
    int client, server = accept_client(&client);
    for (int i = 0; i < 3; i++) {
        peer_send(client, question, strlen(question));
        CHECK(recv(server, buffer, sizeof buffer, 0) > 0);
        work(REQUEST_BYTES);
        CHECK(write(server, answer, strlen(answer)) > 0);
        CHECK_EQ(poll(NULL, 0, i == 1 ? 1000 : 0), 0);
    }
}

CASE(nests_scopes)
{
    int client, server = accept_client(&client);
    for (int i = 0; i < REQUESTS; i++) {
        work(1);
        CHECK(!pool_scope_current());
        POOL_SCOPE(scope, "inner");
        peer_send(client, question, strlen(question));
        CHECK(read(server, buffer, sizeof buffer) > 0 && pool_scope_current() == scope);
        opaque(malloc(REQUEST_BYTES));
        CHECK(write(server, answer, strlen(answer)) > 0);
    }
}

/* With no input or output at all. */
CASE(leaks)
{
    for (int i = 0; i < 200000; i++)
        memset(opaque(malloc(REQUEST_BYTES)), 1, REQUEST_BYTES);
}

static int signalled_client, signalled_server;

static void serve_in_handler(int number)
{
    char byte = (char)number;
    peer_send(signalled_client, &byte, 1);
    CHECK(read(signalled_server, &byte, 1) == 1 && write(signalled_server, &byte, 1) == 1);
    peer_receive(signalled_client);
}

/* Requests begin in the middle of malloc and free. */
CASE(serves_in_a_signal_handler)
{
    char *held[64] = {NULL};
    signalled_server = accept_client(&signalled_client);
    CHECK(sigaction(SIGALRM,
                    &(struct sigaction){.sa_handler = serve_in_handler, .sa_flags = SA_RESTART},
                    NULL) == 0);
    CHECK_EQ(setitimer(ITIMER_REAL, &(struct itimerval){{0, 300}, {0, 300}}, NULL), 0);
    for (int i = 0; i < 300000; i++) {
        char **slot = &held[i % COUNT_OF(held)];
        CHECK(!*slot || is_filled(*slot, (int)(i % COUNT_OF(held)), 100));
        free(*slot);
        *slot = memset(malloc(100), (int)(i % COUNT_OF(held)), 100);
    }
    CHECK_EQ(setitimer(ITIMER_REAL, &(struct itimerval){{0, 0}, {0, 0}}, NULL), 0);
}

/* It would be killed for a question about a socket. */
CASE(serves_under_a_filter)
{
    int ends[2];
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_getsockname, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0 &&
          !prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    CHECK_EQ(
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){COUNT_OF(rules), rules}),
        0);
    serve(ends[0], ends[1]);
}

/* A page of a file's code is anonymous only if it has been written to. */
CASE(has_its_code_unchanged)
{
    FILE *smaps = fopen("/proc/self/smaps", "r");
    CHECK(smaps);
    for (int is_code = 0; fgets(buffer, sizeof buffer, smaps);) {
        if (strstr(buffer, " r-xp ") || strstr(buffer, " rwxp "))
            is_code = 1;
        if (strncmp(buffer, "Anonymous:", strlen("Anonymous:")) != 0)
            continue;
        CHECK(!is_code || strtol(buffer + strlen("Anonymous:"), NULL, 10) == 0);
        is_code = 0;
    }
}
