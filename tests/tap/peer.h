/* A program's own clients. They make bare system calls, so that the tap sees only the server. */
#ifndef TESTS_TAP_PEER_H
#define TESTS_TAP_PEER_H

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include "program.h"

/* A socket of that type on a free port of 127.0.0.1, which listens if it is a stream. */
static inline int open_port(int type, struct sockaddr_in *address)
{
    *address = (struct sockaddr_in){.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof *address;
    int fd = socket(AF_INET, type, 0);
    CHECK(bind(fd, (void *)address, size) == 0 && getsockname(fd, (void *)address, &size) == 0);
    CHECK(type != SOCK_STREAM || listen(fd, 16) == 0);
    return fd;
}

static inline int peer_connect(int type, const struct sockaddr_in *address)
{
    int fd = socket(AF_INET, type, 0);
    CHECK_EQ(syscall(SYS_connect, fd, address, sizeof *address), 0);
    return fd;
}

static inline void peer_send(int fd, const void *bytes, size_t size)
{
    CHECK_EQ(syscall(SYS_write, fd, bytes, size), size);
}

static inline void peer_receive(int fd)
{
    char bytes[4096];
    CHECK(syscall(SYS_read, fd, bytes, sizeof bytes) > 0);
}

static inline void work(size_t size)
{
    free(opaque(malloc(size)));
}

#endif
