/*
 * server REQUESTS [threaded]: reads requests from itself. Each leaks one allocation, and keeps
 * another.
 */
#include <pthread.h>
#include <sys/socket.h>

#include "observe.h"

enum {
    LEAKED = 4000,
    KEPT = 100,
    KEPT_MAX = 64
};

HOOKABLE void *make_reply(void)
{
    return opaque(marked(LEAKED, 1));
}

HOOKABLE void handle(int fd, void **kept)
{
    char line[BUFSIZ];
    CHECK(read(fd, line, sizeof line) > 0);
    for (int i = 0; i < 4; i++)
        free(marked(KEPT, 3));
    opaque(make_reply());
    if (*kept)
        free_marked(*kept, KEPT, 2);
    *kept = marked(KEPT, 2);
}

static void *idle(void *unused)
{
    pause();
    return unused;
}

int main(int argc, char **argv)
{
    static const char request[] = "GET /search HTTP/1.1\r\nHost: here\r\n\r\n";
    static void *kept[KEPT_MAX];
    int ends[2];
    pthread_t other;
    CHECK(argc >= 2 && socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    CHECK(argc == 2 || pthread_create(&other, NULL, idle, NULL) == 0);
    for (long i = 0; i < strtol(argv[1], NULL, 10); i++) {
        CHECK(write(ends[0], request, sizeof request - 1) == sizeof request - 1);
        handle(ends[1], &kept[i % KEPT_MAX]);
    }
    puts("served");
}
