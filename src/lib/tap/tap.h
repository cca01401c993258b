/*
 * The one tap on the program's input and output. It rebinds libc's calls, finds the requests in
 * what is read from the sockets that the program serves, and tells its listeners: --auto, the
 * recorder's labels, and `suggest`.
 */
#ifndef TAP_TAP_H
#define TAP_TAP_H

#include <sys/uio.h>

#include "tap/exchange.h"

/* What somebody needs of it. Needs only add up. */
enum tap_needs {
    TAP_COUNTS = 1,     /* a request is a read after an answer; nothing else is told */
    TAP_EXCHANGES = 2,  /* protocols are parsed, and requests are followed to their answers */
    TAP_WEB_LABELS = 4, /* HTTP, FastCGI and uwsgi */
    TAP_ALL_LABELS = 8,
    TAP_INPUT = 16, /* each read of standard input is a request */
    TAP_FILES = 32  /* `read` and `wrote` are told of files too */
};

/* Bytes that a call has moved. */
struct transfer {
    int fd;                    /* -1 for a TLS session */
    const void *session;       /* or else NULL */
    const struct iovec *parts; /* NULL if the program has not seen them */
    size_t size;
    size_t datagrams; /* if the call takes several; or else 0 */
};

/* Requests that one read has shown. */
struct arrived_requests {
    uint64_t first; /* exchange; 0 without TAP_EXCHANGES */
    size_t count;
    enum role role;
    const void *buffer; /* that they were read into; may be NULL */
};

enum tap_wait {
    TAP_WAIT_EVENTS, /* on many descriptors */
    TAP_WAIT_ONE,    /* on one, for a connection, or for the next request */
    TAP_WAIT_THREAD
};

/*
 * Any may be NULL. They are called on the thread that made the call, which is busy, and may change
 * errno. A signal handler may be making it, in the middle of malloc's fast path.
 */
struct tap_listener {
    void (*arrived)(const struct arrived_requests *);
    void (*resumed)(uint64_t exchange); /* more of an open one has been read */

    /* Some of its answer has been written. If that `begins` it, it is open until these return. */
    void (*answered)(uint64_t exchange, bool begins);
    void (*ended)(const struct exchange *); /* under the exchanges' lock */

    /* Whatever is no request and no answer. */
    void (*read)(const struct transfer *, enum role);
    void (*wrote)(const struct transfer *);
    void (*accepted)(void);
    void (*closed)(int fd);

    void (*waiting)(enum tap_wait);
    void (*woken)(bool timed_out);

    /* The callback that read a request has returned to its loop, which has looked at the clock. */
    void (*returned)(void);

    /* Requests have come that get no label. The text is constant, and ends "requests that came by".
     */
    void (*unreadable)(const char *how);

    bool leads;                          /* it hears before the others */
    _Atomic(struct tap_listener *) next; /* for the tap */
};

/*
 * Adds a listener, unless it has been added, and starts what it needs. Callers serialise this, and
 * are busy. Other threads may be running.
 */
void tap_listen(struct tap_listener *, enum tap_needs);

/* ---- For the relays. They keep errno, and ignore calls from our own code. ---- */

/* Before a call that may wait for the next request on `fd`. */
void tap_before_read(int fd, int flags);

/* After these have succeeded. */
void tap_read(const struct transfer *);
void tap_wrote(const struct transfer *);
void tap_opened(int fd, enum role);

/* Before, since afterwards the name may be another thread's connection. */
void tap_closing(int fd);
void tap_session_ending(const void *session);

void tap_waiting(enum tap_wait);
void tap_woken(bool timed_out);

/* The stack's position at the thread's last read of a request, if `returned` is due; or else 0. */
extern HIDDEN THREAD_LOCAL uintptr_t tap_read_position;
void tap_returned(void);

#endif
