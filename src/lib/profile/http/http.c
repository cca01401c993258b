#include "profile/http/http.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#include "intercept/intercept.h"
#include "module/module.h"
#include "profile/http/exchange.h"
#include "profile/http/http_parse.h"
#include "profile/pause.h"
#include "profile/records/recorder.h"
#include "scope/mode.h"
#include "sys/say.h"

/* With these, the bytes are not the stream's next, or are not stored. */
#define NOT_CONSUMING (MSG_PEEK | MSG_OOB | MSG_TRUNC | MSG_ERRQUEUE)

#define TLS_CLIENT_HELLO "\x16\x03\x01"
#define HTTP2_PREFACE "PRI * HTTP/2"

static bool is_on;
static atomic_bool hears_tls; /* the program has made a session through the relays */

/* ---- What is seen. A signal handler that interrupts our own code is not. ---- */

#define WHILE_BUSY(call)   \
    do {                   \
        int saved = errno; \
        mode_set_busy();   \
        call;              \
        mode_clear_busy(); \
        errno = saved;     \
    } while (0)

static NOINLINE void saw_end(exchange_key key)
{
    if (exchange_knows(key) && !mode.busy)
        WHILE_BUSY(exchange_closed(key));
}

static void saw_session(const void *ssl)
{
    hears_tls = true;
    saw_end(exchange_session(ssl));
}

static void explain_if_unreadable(struct slice bytes)
{
    if (slice_starts(bytes, HTTP2_PREFACE))
        ONCE(recorder_note(PROFILE_NOTE_WARNING, "requests that came by HTTP/2 have no label"));
    if (slice_starts(bytes, TLS_CLIENT_HELLO) && !hears_tls)
        ONCE(recorder_note(PROFILE_NOTE_WARNING,
                           "requests that came by TLS have no label, since the program does not "
                           "use a shared OpenSSL for them"));
}

/* `result` is as read gives it. */
static NOINLINE void saw_read(exchange_key key, const void *start, ssize_t result, int file)
{
    if (result <= 0 || mode.busy)
        return;
    struct slice bytes = {start, (size_t)result};
    bool known = exchange_knows(key);
    if (!known && !pause_is_on())
        WHILE_BUSY(explain_if_unreadable(bytes));
    if (known || http_may_begin(bytes.start[0]))
        WHILE_BUSY(exchange_read(key, bytes, file));
}

static NOINLINE void saw_readv(int fd, const struct iovec *parts, ssize_t result, int file)
{
    for (size_t left = result > 0 ? (size_t)result : 0; left > 0; parts++) {
        size_t length = min_size(left, parts->iov_len);
        saw_read(exchange_descriptor(fd), parts->iov_base, (ssize_t)length, file);
        left -= length;
    }
}

static NOINLINE void saw_write(exchange_key key, const void *bytes, ssize_t result)
{
    /* A program that inetd starts answers on another descriptor than it reads. */
    if (key == exchange_descriptor(STDOUT_FILENO) && !exchange_knows(key))
        key = exchange_descriptor(STDIN_FILENO);
    if (result > 0 && exchange_knows(key) && !mode.busy)
        WHILE_BUSY(exchange_wrote(key, (struct slice){bytes, (size_t)result}));
}

static NOINLINE void saw_writev(int fd, const struct iovec *parts, ssize_t result)
{
    if (result <= 0)
        return;
    while (parts->iov_len == 0)
        parts++;
    saw_write(exchange_descriptor(fd), parts->iov_base,
              (ssize_t)min_size((size_t)result, parts->iov_len));
}

static void saw_recv(int fd, const void *bytes, size_t size, int flags, ssize_t result)
{
    if (!(flags & NOT_CONSUMING) && result <= (ssize_t)size)
        saw_read(exchange_descriptor(fd), bytes, result, -1);
}

/* A worker that is passed its connections gets them here, and not from accept. */
static void saw_descriptors(const struct cmsghdr *control)
{
    for (size_t end = sizeof(int); CMSG_LEN(end) <= control->cmsg_len; end += sizeof(int)) {
        int fd;
        memcpy(&fd, CMSG_DATA(control) + end - sizeof fd, sizeof fd);
        saw_end(exchange_descriptor(fd));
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
        saw_readv(fd, message->msg_iov, result, -1);
}

/* ---- The relays ---- */

// NOLINTBEGIN(bugprone-macro-parentheses): `parameters` and `arguments` have their own
#define DEFINE(type, name, parameters, arguments, after) \
    RELAY(type, name, parameters)                        \
    {                                                    \
        type result = NEXT(name) arguments;              \
        after;                                           \
        return result;                                   \
    }
// NOLINTEND(bugprone-macro-parentheses)

// clang-format off
// NOLINTBEGIN(bugprone-reserved-identifier): the names are glibc's
DEFINE(ssize_t, read, (int fd, void *to, size_t size), (fd, to, size),
       saw_read(exchange_descriptor(fd), to, result, fd))
DEFINE(ssize_t, __read_chk, (int fd, void *to, size_t size, size_t room), (fd, to, size, room),
       saw_read(exchange_descriptor(fd), to, result, fd))
DEFINE(ssize_t, readv, (int fd, const struct iovec *parts, int count), (fd, parts, count),
       saw_readv(fd, parts, result, fd))
DEFINE(ssize_t, recv, (int fd, void *to, size_t size, int flags), (fd, to, size, flags),
       saw_recv(fd, to, size, flags, result))
DEFINE(ssize_t, __recv_chk, (int fd, void *to, size_t size, size_t room, int flags),
       (fd, to, size, room, flags), saw_recv(fd, to, size, flags, result))
DEFINE(ssize_t, recvfrom, (int fd, void *to, size_t size, int flags, void *peer, void *length),
       (fd, to, size, flags, peer, length), saw_recv(fd, to, size, flags, result))
DEFINE(ssize_t, __recvfrom_chk,
       (int fd, void *to, size_t size, size_t room, int flags, void *peer, void *length),
       (fd, to, size, room, flags, peer, length), saw_recv(fd, to, size, flags, result))
DEFINE(ssize_t, recvmsg, (int fd, struct msghdr *message, int flags), (fd, message, flags),
       saw_recvmsg(fd, message, flags, result))
// NOLINTEND(bugprone-reserved-identifier)

DEFINE(ssize_t, write, (int fd, const void *from, size_t size), (fd, from, size),
       saw_write(exchange_descriptor(fd), from, result))
DEFINE(ssize_t, writev, (int fd, const struct iovec *parts, int count), (fd, parts, count),
       saw_writev(fd, parts, result))
DEFINE(ssize_t, send, (int fd, const void *from, size_t size, int flags), (fd, from, size, flags),
       saw_write(exchange_descriptor(fd), from, result))
DEFINE(ssize_t, sendto,
       (int fd, const void *from, size_t size, int flags, const void *peer, socklen_t length),
       (fd, from, size, flags, peer, length), saw_write(exchange_descriptor(fd), from, result))
DEFINE(ssize_t, sendmsg, (int fd, const struct msghdr *message, int flags), (fd, message, flags),
       saw_writev(fd, result > 0 ? message->msg_iov : NULL, result))

/* dup2 closes unseen, so a descriptor is also forgotten when it is handed out again. */
DEFINE(int, accept, (int fd, void *peer, void *length), (fd, peer, length),
       saw_end(exchange_descriptor(result)))
DEFINE(int, accept4, (int fd, void *peer, void *length, int flags), (fd, peer, length, flags),
       saw_end(exchange_descriptor(result)))

DEFINE(ssize_t, _IO_file_read, (FILE *stream, void *to, ssize_t size), (stream, to, size),
       saw_read(exchange_descriptor(stream->_fileno), to, result, stream->_fileno))
DEFINE(ssize_t, _IO_file_write, (FILE *stream, const void *from, ssize_t size), (stream, from, size),
       saw_write(exchange_descriptor(stream->_fileno), from, result))

DEFINE(int, SSL_read, (void *ssl, void *to, int size), (ssl, to, size),
       saw_read(exchange_session(ssl), to, result, -1))
DEFINE(int, SSL_read_ex, (void *ssl, void *to, size_t size, size_t *done), (ssl, to, size, done),
       saw_read(exchange_session(ssl), to, result > 0 ? (ssize_t)*done : -1, -1))
DEFINE(int, SSL_write, (void *ssl, const void *from, int size), (ssl, from, size),
       saw_write(exchange_session(ssl), from, result))
DEFINE(int, SSL_write_ex, (void *ssl, const void *from, size_t size, size_t *done),
       (ssl, from, size, done),
       saw_write(exchange_session(ssl), from, result > 0 ? (ssize_t)*done : -1))
DEFINE(void *, SSL_new, (void *context), (context), saw_session(result))
DEFINE(int, SSL_clear, (void *ssl), (ssl), saw_end(exchange_session(ssl)))
// clang-format on

/* These look first, since afterwards the name may be another thread's connection. */
RELAY(int, close, (int fd))
{
    saw_end(exchange_descriptor(fd));
    return NEXT(close)(fd);
}

RELAY(int, _IO_file_close, (FILE * stream))
{
    saw_end(exchange_descriptor(stream->_fileno));
    return NEXT(_IO_file_close)(stream);
}

RELAY(void, SSL_free, (void *ssl))
{
    saw_end(exchange_session(ssl));
    NEXT(SSL_free)(ssl);
}

static void explain_unless(bool rebound)
{
    if (!rebound)
        ONCE(say_aside("--label http may miss requests: a module's tables cannot be written"));
}

void http_start(void)
{
    if (!(is_on = exchange_start())) {
        say("--label http is off: there is no memory for it");
        return;
    }
    explain_unless(intercept_start(INTERCEPT_IO));
    intercept_start(INTERCEPT_STDIO);
    http_modules_changed();
}

bool http_wants_modules(void)
{
    return is_on;
}

void http_modules_changed(void)
{
    /* The relays lead to one library, so only the first is rebound, for as long as it stays. */
    void *first = is_on ? module_find("SSL_read", MODULE_FIRST).address : NULL;
    if (first && first != (void *)relay_SSL_read)
        explain_unless(intercept_start_in(INTERCEPT_OPENSSL, first));
}
