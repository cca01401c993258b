/* What each descriptor or TLS session is to the program. */
#ifndef TAP_CONNECTION_H
#define TAP_CONNECTION_H

#include "tap/protocol/protocol.h"

enum role {
    ROLE_UNKNOWN, /* until it is first read */
    ROLE_FILE,
    ROLE_OTHER, /* such as a client's socket, or a timer */
    /* These two are served only if they prove to be. */
    ROLE_PIPE,  /* or a socket that the program has connected: by HTTP requests */
    ROLE_PAIR,  /* a socket with no name */
    ROLE_INPUT, /* standard input: each read is a request */
    ROLE_SERVED,
    ROLE_DATAGRAMS
};

enum tls_stage {
    TLS_NONE,
    TLS_GREETED, /* the client's next flight is still the handshake */
    TLS_READY,
    TLS_ASKED /* a record has come, and it is not known yet whether OpenSSL will show it */
};

/*
 * The flags belong to whichever thread is using the connection, and a race only miscounts. What
 * follows them is under the exchanges' lock.
 */
struct connection {
    _Atomic uint8_t role;
    _Atomic uint8_t blocks;    /* 0 if that is not known; otherwise 1 more than whether reads do */
    atomic_bool asking;        /* it has been read since it was last written */
    atomic_bool wrote_first;   /* as a client does */
    _Atomic uint8_t encrypted; /* enum tls_stage */
    _Atomic uintptr_t session; /* inverted, so that no scan takes it for a reference */

    bool unparsed;                   /* no protocol is to be tried on it again */
    const struct protocol *protocol; /* NULL between attempts */
    const struct protocol *known;    /* the only one to try, once a parser has been sure */
    uint64_t oldest, newest;         /* exchanges; the first is 0 if none is open */
    uint64_t answered;               /* the one whose answer is being written */
    struct parser parser;
};

/* NULL if there is no room for it. With `create` false, also if nothing is known of it. */
struct connection *connection_of_descriptor(int fd, bool create);

/* A session takes over its place from any other, which the caller must then forget. */
struct connection *connection_place_of_session(const void *session);

/* ROLE_UNKNOWN if nothing is known of it. */
enum role connection_role_of(int fd);

static inline enum role connection_role(const struct connection *connection)
{
    return load_relaxed(&connection->role);
}

/* Asks the kernel, so it works for what was opened before the tap started. It may change errno. */
enum role connection_classify(const struct connection *, int fd);

/* Whether a read of it waits for data. */
bool connection_blocks(struct connection *, int fd);

#endif
