/* For the programs that run under a supervisor. `handle` is their hook, and leaks. */
#ifndef TESTS_SERVING_H
#define TESTS_SERVING_H

#include <grp.h>
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>

#include "program.h"

enum {
    LEAK_BYTES = 50000,
    LEAKS = 3000,
    BOUND_KIB = 70 << 10 /* less than half of what those come to */
};

void handle(void);

__attribute__((noinline)) void handle(void)
{
    opaque(memset(malloc(LEAK_BYTES), 1, LEAK_BYTES));
}

static inline void become_nobody(void)
{
    CHECK(setgroups(0, NULL) == 0 && setgid(NOBODY) == 0 && setuid(NOBODY) == 0);
}

static inline void *wait_for_events(void *milliseconds)
{
    int epoll = epoll_create1(0);
    for (;;)
        CHECK_EQ(epoll_wait(epoll, &(struct epoll_event){0}, 1, (int)(intptr_t)milliseconds), 0);
    return NULL;
}

static inline void start_waiters(int count)
{
    for (intptr_t i = 0; i < count; i++)
        CHECK(pthread_create(&(pthread_t){0}, NULL, wait_for_events,
                             (void *)(i % 2 ? -1 : 20 + i)) == 0);
}

static inline void leak(void)
{
    for (int i = 0; i < LEAKS; i++)
        handle();
}

static inline void leak_within_bounds(void)
{
    struct rusage usage;
    leak();
    CHECK(getrusage(RUSAGE_SELF, &usage) == 0);
    CHECK_LE(usage.ru_maxrss, BOUND_KIB);
}

static inline void await_success(pid_t child)
{
    int status;
    CHECK(child > 0 && waitpid(child, &status, 0) == child);
    CHECK_EQ(status, 0);
}

/* A connection to this run's supervisor, which has asked nothing. */
static inline int call_supervisor(void)
{
    const char *address = getenv("POOLSCOPE_SUPERVISOR");
    struct sockaddr_un name = {.sun_family = AF_UNIX};
    CHECK(address);
    int length = snprintf(name.sun_path + 1, sizeof name.sun_path - 1, "poolscope-%.*s",
                          (int)strcspn(address, "-"), address);
    int fd = socket(AF_UNIX, SOCK_SEQPACKET, 0);
    CHECK(connect(fd, (struct sockaddr *)&name, sizeof name.sun_family + 1 + length) == 0);
    return fd;
}

static inline pid_t supervisor_pid(void)
{
    struct ucred peer;
    int fd = call_supervisor();
    CHECK(getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}) == 0 &&
          close(fd) == 0);
    return peer.pid;
}

#endif
