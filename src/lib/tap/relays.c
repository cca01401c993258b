/* libc's input and output, as the tap sees it. */
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "intercept/intercept.h"
#include "scope/process.h"
#include "sys/say.h"
#include "tap/tap.h"

/* With these, the bytes are not the stream's next. */
#define NOT_CONSUMING (MSG_PEEK | MSG_OOB | MSG_ERRQUEUE)

enum {
    RANGE_CLOSED_MAX = 1024,
    RANGE_ONLY_MARKED = 4 /* CLOSE_RANGE_CLOEXEC */
};

/* `result` is as read gives it, and `parts` is NULL if the program does not get the bytes. */
static void saw_readv(int fd, const struct iovec *parts, int flags, ssize_t result)
{
    if (result > 0 && !(flags & NOT_CONSUMING))
        tap_read(&(struct transfer){
            .fd = fd, .parts = flags & MSG_TRUNC ? NULL : parts, .size = (size_t)result});
}

static void saw_read(int fd, void *bytes, int flags, ssize_t result)
{
    saw_readv(fd, &(struct iovec){bytes, (size_t)result}, flags, result);
}

static void saw_writev(int fd, const struct iovec *parts, ssize_t result)
{
    if (result > 0)
        tap_wrote(&(struct transfer){.fd = fd, .parts = parts, .size = (size_t)result});
}

static void saw_write(int fd, const void *bytes, ssize_t result)
{
    saw_writev(fd, &(struct iovec){(void *)bytes, (size_t)result}, result);
}

static void saw_redirect(int fd)
{
    if (fd == STDERR_FILENO && process_is_owner())
        say_note_log();
}

/* A worker that is passed its connections gets them here, and not from accept. */
static void saw_descriptors(const struct cmsghdr *control)
{
    for (size_t end = sizeof(int); CMSG_LEN(end) <= control->cmsg_len; end += sizeof(int)) {
        int fd;
        memcpy(&fd, CMSG_DATA(control) + end - sizeof fd, sizeof fd);
        tap_closing(fd);
    }
}

/* Under kernel TLS, OpenSSL gets plain text with a control message, and SSL_read shows it again. */
static void saw_recvmsg(int fd, const struct msghdr *message, int flags, ssize_t result)
{
    if (result <= 0 || flags & NOT_CONSUMING)
        return;
    const struct cmsghdr *control = CMSG_FIRSTHDR(message);
    if (control && control->cmsg_level == SOL_SOCKET && control->cmsg_type == SCM_RIGHTS)
        saw_descriptors(control);
    if (!control || control->cmsg_level != SOL_TLS)
        saw_readv(fd, message->msg_iov, flags, result);
}

static void saw_recvmmsg(int fd, const struct mmsghdr *messages, int flags, int count)
{
    if (count <= 0 || flags & NOT_CONSUMING)
        return;
    if (count > 1 && connection_role_of(fd) == ROLE_DATAGRAMS) {
        tap_read(&(struct transfer){.fd = fd, .size = 1, .datagrams = (size_t)count});
        return;
    }
    for (int i = 0; i < count; i++)
        saw_recvmsg(fd, &messages[i].msg_hdr, flags, messages[i].msg_len);
}

static void saw_accept(int fd)
{
    if (fd >= 0) {
        tap_woken(false);
        tap_opened(fd, ROLE_SERVED);
    }
}

static void saw_range(unsigned first, unsigned last)
{
    for (unsigned fd = first; fd <= last && fd - first < RANGE_CLOSED_MAX; fd++)
        tap_closing((int)fd);
}

// NOLINTBEGIN(bugprone-macro-parentheses): `parameters` and `arguments` have their own
#define DEFINE(type, name, parameters, arguments, before, after) \
    RELAY(type, name, parameters)                                \
    {                                                            \
        before;                                                  \
        type result = NEXT(name) arguments;                      \
        after;                                                   \
        return result;                                           \
    }
#define READS(name, parameters, arguments, flags, after) \
    DEFINE(ssize_t, name, parameters, arguments, tap_before_read(fd, flags), after)
#define WRITES(name, parameters, arguments, after) \
    DEFINE(ssize_t, name, parameters, arguments, , after)
// NOLINTEND(bugprone-macro-parentheses)

// clang-format off
// NOLINTBEGIN(bugprone-reserved-identifier): the names are glibc's
READS(read, (int fd, void *to, size_t size), (fd, to, size), 0, saw_read(fd, to, 0, result))
READS(__read_chk, (int fd, void *to, size_t size, size_t room), (fd, to, size, room), 0,
      saw_read(fd, to, 0, result))
READS(readv, (int fd, const struct iovec *parts, int count), (fd, parts, count), 0,
      saw_readv(fd, parts, 0, result))
READS(preadv2, (int fd, const struct iovec *parts, int count, off_t offset, int how),
      (fd, parts, count, offset, how), MSG_DONTWAIT, saw_readv(fd, parts, 0, offset == -1 ? result : 0))
READS(preadv64v2, (int fd, const struct iovec *parts, int count, off_t offset, int how),
      (fd, parts, count, offset, how), MSG_DONTWAIT, saw_readv(fd, parts, 0, offset == -1 ? result : 0))
READS(recv, (int fd, void *to, size_t size, int flags), (fd, to, size, flags), flags,
      saw_read(fd, to, flags, result))
READS(__recv_chk, (int fd, void *to, size_t size, size_t room, int flags),
      (fd, to, size, room, flags), flags, saw_read(fd, to, flags, result))
READS(recvfrom, (int fd, void *to, size_t size, int flags, void *peer, void *length),
      (fd, to, size, flags, peer, length), flags, saw_read(fd, to, flags, result))
READS(__recvfrom_chk,
      (int fd, void *to, size_t size, size_t room, int flags, void *peer, void *length),
      (fd, to, size, room, flags, peer, length), flags, saw_read(fd, to, flags, result))
READS(recvmsg, (int fd, struct msghdr *message, int flags), (fd, message, flags), flags,
      saw_recvmsg(fd, message, flags, result))
DEFINE(int, recvmmsg, (int fd, struct mmsghdr *messages, unsigned count, int flags, void *limit),
       (fd, messages, count, flags, limit), tap_before_read(fd, flags),
       saw_recvmmsg(fd, messages, flags, result))

WRITES(write, (int fd, const void *from, size_t size), (fd, from, size), saw_write(fd, from, result))
WRITES(writev, (int fd, const struct iovec *parts, int count), (fd, parts, count),
       saw_writev(fd, parts, result))
WRITES(pwritev2, (int fd, const struct iovec *parts, int count, off_t offset, int how),
       (fd, parts, count, offset, how), saw_writev(fd, parts, offset == -1 ? result : 0))
WRITES(pwritev64v2, (int fd, const struct iovec *parts, int count, off_t offset, int how),
       (fd, parts, count, offset, how), saw_writev(fd, parts, offset == -1 ? result : 0))
WRITES(send, (int fd, const void *from, size_t size, int flags), (fd, from, size, flags),
       saw_write(fd, from, result))
WRITES(sendto, (int fd, const void *from, size_t size, int flags, const void *peer, socklen_t length),
       (fd, from, size, flags, peer, length), saw_write(fd, from, result))
WRITES(sendmsg, (int fd, const struct msghdr *message, int flags), (fd, message, flags),
       saw_writev(fd, result > 0 ? message->msg_iov : NULL, result))
DEFINE(int, sendmmsg, (int fd, struct mmsghdr *messages, unsigned count, int flags),
       (fd, messages, count, flags), ,
       if (result > 0) saw_writev(fd, messages->msg_hdr.msg_iov, messages->msg_len))
WRITES(sendfile, (int fd, int from, void *offset, size_t size), (fd, from, offset, size),
       saw_writev(fd, NULL, result))
WRITES(sendfile64, (int fd, int from, void *offset, size_t size), (fd, from, offset, size),
       saw_writev(fd, NULL, result))
WRITES(splice, (int from, void *start, int to, void *place, size_t size, unsigned how),
       (from, start, to, place, size, how),
       (saw_readv(from, NULL, 0, result), saw_writev(to, NULL, result)))

DEFINE(int, accept, (int fd, void *peer, void *length), (fd, peer, length),
       tap_waiting(TAP_WAIT_ONE), saw_accept(result))
DEFINE(int, accept4, (int fd, void *peer, void *length, int flags), (fd, peer, length, flags),
       tap_waiting(TAP_WAIT_ONE), saw_accept(result))
DEFINE(int, connect, (int fd, const void *peer, socklen_t length), (fd, peer, length),
       tap_opened(fd, ROLE_PIPE), )
/* What is read after this cannot be answered: servers only drain it. */
DEFINE(int, shutdown, (int fd, int how), (fd, how), if (how != SHUT_RD) tap_opened(fd, ROLE_OTHER), )
DEFINE(int, close, (int fd), (fd), tap_closing(fd), )
DEFINE(int, close_range, (unsigned first, unsigned last, int how), (first, last, how),
       if (!(how & RANGE_ONLY_MARKED)) saw_range(first, last), )
DEFINE(int, dup2, (int from, int to), (from, to), if (from != to) tap_closing(to),
       if (from != to) saw_redirect(result))
DEFINE(int, dup3, (int from, int to, int flags), (from, to, flags), if (from != to) tap_closing(to),
       saw_redirect(result))
DEFINE(FILE *, freopen, (const char *path, const char *how, FILE *stream), (path, how, stream), ,
       if (result) saw_redirect(result->_fileno))
DEFINE(FILE *, freopen64, (const char *path, const char *how, FILE *stream), (path, how, stream), ,
       if (result) saw_redirect(result->_fileno))

DEFINE(ssize_t, _IO_file_read, (FILE *stream, void *to, ssize_t size), (stream, to, size),
       tap_before_read(stream->_fileno, 0), saw_read(stream->_fileno, to, 0, result))
WRITES(_IO_file_write, (FILE *stream, const void *from, ssize_t size), (stream, from, size),
       saw_write(stream->_fileno, from, result))
DEFINE(int, _IO_file_close, (FILE *stream), (stream), tap_closing(stream->_fileno), )
// NOLINTEND(bugprone-reserved-identifier)
// clang-format on
