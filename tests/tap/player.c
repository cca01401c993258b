/* A server that does just what a script says. play.h lists the steps. */
#include <netinet/tcp.h>
#include <poll.h>
#include <time.h>

#include "peer.h"

enum {
    CONNECTIONS = 8,
    BUFFER_SIZE = 100000
};

static struct {
    int client, server;
} connections[CONNECTIONS];

static char bytes[BUFFER_SIZE];

/* As deep as an event loop's callback is. */
static __attribute__((noinline)) void receive(int fd, char *into, size_t size)
{
    char frame[1024];
    opaque(frame);
    CHECK_EQ(recv(fd, into, size, MSG_WAITALL), size);
}

static void talk(char step, int which, size_t size)
{
    static struct sockaddr_in address;
    static int listener;
    listener = listener ? listener : open_port(SOCK_STREAM, &address);
    int *client = &connections[which].client, *server = &connections[which].server;
    if (!*client) {
        *client = peer_connect(SOCK_STREAM, &address);
        *server = accept4(listener, NULL, NULL, SOCK_NONBLOCK);
        setsockopt(*client, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    }
    if (step == 'w') {
        CHECK_EQ(send(*server, bytes, size, 0), size);
        peer_receive(*client);
        return;
    }
    peer_send(*client, bytes, size);
    CHECK_EQ(syscall(SYS_ppoll, &(struct pollfd){*server, POLLIN, 0}, 1, NULL, NULL, 0), 1);
    char *buffer = step == 'b' ? malloc(BUFFER_SIZE) : bytes;
    receive(*server, buffer, size);
    if (step == 'b')
        free(buffer);
}

static void play(char step, int which, size_t size)
{
    struct timespec now;
    if (strchr("rbw", step))
        talk(step, which, size);
    if (step == 'a')
        work(size);
    if (step == 'p')
        poll(NULL, 0, (int)size);
    if (step == 'c')
        clock_gettime(CLOCK_MONOTONIC, &now);
}

/* FILE: each step is a letter, a connection's digit, a size, a colon, and the bytes if it has any.
 */
CASE(plays)
{
    static char script[1 << 20];
    ssize_t length = read(open(arguments[0], O_RDONLY), script, sizeof script - 1);
    CHECK(length > 0);
    for (char *at = script; at < script + length;) {
        char step = at[0];
        int which = at[1] - '0';
        size_t size = strtoul(at + 2, &at, 10);
        at++;
        if (strchr("rbw", step)) {
            memcpy(bytes, at, size);
            at += size;
        }
        play(step, which, size);
    }
}
