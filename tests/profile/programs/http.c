/* A server that is its own client, so that the arguments decide what each of its reads gets. */
#include <errno.h>
#include <pthread.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include "subject.h"

ssize_t fortified_read(int, void *, size_t, size_t) __asm__("__read_chk");
ssize_t fortified_recv(int, void *, size_t, size_t, int) __asm__("__recv_chk");
ssize_t fortified_recvfrom(int, void *, size_t, size_t, int, void *,
                           void *) __asm__("__recvfrom_chk");

SITE(reply_site)

static const char answer[] = "HTTP/1.1 204 No Content\r\n\r\n";
static const char hint[] = "HTTP/1.1 103 Early Hints\r\n\r\n";
static char buffer[4096];

static ssize_t receive(const char *call, int fd, size_t size)
{
    struct iovec parts[] = {{buffer, 2}, {buffer + 2, 0}, {buffer + 2, sizeof buffer - 2}};
    struct msghdr message = {.msg_iov = parts, .msg_iovlen = COUNT_OF(parts)};
    if (strcmp(call, "read") == 0)
        return read(fd, buffer, size);
    if (strcmp(call, "readv") == 0)
        return readv(fd, parts, COUNT_OF(parts));
    if (strcmp(call, "recv") == 0)
        return recv(fd, buffer, size, 0);
    if (strcmp(call, "peek") == 0)
        return recv(fd, buffer, size, MSG_PEEK) > 0 ? recv(fd, buffer, size, 0) : -1;
    if (strcmp(call, "recvfrom") == 0)
        return recvfrom(fd, buffer, size, 0, NULL, NULL);
    if (strcmp(call, "recvmsg") == 0)
        return recvmsg(fd, &message, 0);
    if (strcmp(call, "__read_chk") == 0)
        return fortified_read(fd, buffer, size, sizeof buffer);
    if (strcmp(call, "__recv_chk") == 0)
        return fortified_recv(fd, buffer, size, sizeof buffer, 0);
    if (strcmp(call, "__recvfrom_chk") == 0)
        return fortified_recvfrom(fd, buffer, size, sizeof buffer, 0, NULL, NULL);
    CHECK(strcmp(call, "fread") == 0);
    static FILE *stream;
    stream = stream ? stream : fdopen(fd, "r");
    return (ssize_t)fread(buffer, 1, size, stream);
}

/*
 * CALL STEP...: "{" and "}" bound a scope, a number allocates, "!" hints, "." answers, and the rest
 * is sent.
 */
CASE(http)
{
    int ends[2];
    pool_scope *scope = NULL;
    CHECK_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    for (char **step = arguments + 1; *step; step++) {
        size_t length = strlen(*step);
        if (strcmp(*step, "{") == 0) {
            scope = pool_scope_begin("http");
        } else if (strcmp(*step, "}") == 0) {
            pool_scope_end_keeping(scope);
        } else if (strcmp(*step, ".") == 0) {
            CHECK_EQ(write(ends[0], answer, strlen(answer)), strlen(answer));
        } else if (strcmp(*step, "!") == 0) {
            CHECK_EQ(write(ends[0], hint, strlen(hint)), strlen(hint));
        } else if (length > 2 && strspn(*step, "0123456789") == length) {
            free(reply_site((size_t)number(*step)));
        } else {
            CHECK_EQ(write(ends[1], *step, length), length);
            errno = EDOM;
            CHECK_EQ(receive(arguments[0], ends[0], length), length);
            CHECK(errno == EDOM && memcmp(buffer, *step, length) == 0);
        }
    }
}

static void *answer_on_thread(void *fd)
{
    POOL_SCOPE(scope, "http");
    free(reply_site(100));
    CHECK_EQ(send(*(int *)fd, answer, strlen(answer), 0), strlen(answer));
    return NULL;
}

/* Reads 100 requests for the path, and leaves each to a thread of its own. */
static void *hand_over(void *path)
{
    char bytes[100];
    for (int i = 0; i < 100; i++) {
        int ends[2];
        pthread_t thread;
        CHECK_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
        CHECK(dprintf(ends[1], "GET %s HTTP/1.1\r\n\r\n", (char *)path) > 0);
        CHECK(read(ends[0], bytes, sizeof bytes) > 0);
        CHECK_EQ(pthread_create(&thread, NULL, answer_on_thread, ends), 0);
        CHECK(pthread_join(thread, NULL) == 0 && close(ends[0]) == 0 && close(ends[1]) == 0);
    }
    return NULL;
}

CASE(hands_over)
{
    pthread_t thread;
    CHECK_EQ(pthread_create(&thread, NULL, hand_over, "/a"), 0);
    hand_over("/b");
    CHECK_EQ(pthread_join(thread, NULL), 0);
}

/* It gets the number of a client's connection that was closed unseen, and a binary preamble. */
CASE(is_passed_a_connection)
{
    static const char request[] = "\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0cSECRETSECRET"
                                  "GET /a HTTP/1.1\r\n\r\n";
    int old[2], ends[2], passed;
    POOL_SCOPE(scope, "http");
    CHECK_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, old), 0);
    CHECK_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    CHECK(write(old[1], answer, strlen(answer)) > 0 && read(old[0], buffer, sizeof buffer) > 0);
    CHECK_EQ(syscall(SYS_close, old[0]), 0);

    union {
        struct cmsghdr header;
        char bytes[CMSG_SPACE(sizeof(int))];
    } control = {
        {.cmsg_len = CMSG_LEN(sizeof(int)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS}};
    struct iovec byte = {buffer, 1};
    struct msghdr message = {.msg_iov = &byte,
                             .msg_iovlen = 1,
                             .msg_control = &control,
                             .msg_controllen = sizeof control};
    memcpy(CMSG_DATA(&control.header), &ends[0], sizeof(int));
    CHECK(sendmsg(ends[1], &message, 0) == 1 && recvmsg(ends[0], &message, 0) == 1);
    memcpy(&passed, CMSG_DATA(&control.header), sizeof passed);
    CHECK_EQ(passed, old[0]);
    CHECK(write(ends[1], request, sizeof request - 1) > 0);
    CHECK(read(passed, buffer, sizeof buffer) > 0);
}

/* FILE: reads it in a request. */
CASE(reads_file)
{
    POOL_SCOPE(scope, "http");
    CHECK(read(open(arguments[0], O_RDONLY), buffer, sizeof buffer) > 0);
}
