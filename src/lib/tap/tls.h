/* Shows the tap what a shared OpenSSL has decrypted. The thread is busy. */
#ifndef TAP_TLS_H
#define TAP_TLS_H

#include "common/compiler.h"

/* For the listeners' `unreadable`. */
#define TLS_UNLABELLED \
    "TLS have no label, since the program does not read them with a shared OpenSSL's SSL_read"

/*
 * Rebinds OpenSSL's calls, if it has been loaded since the last time. False if there is none. A
 * handshake is the time to look, so that the loader need not be patched.
 */
bool tls_follow(void);

bool tls_is_server(const void *session);

/* Whether the program has been seen to read its requests through those calls. */
enum tls_hearing {
    TLS_UNDECIDED,
    TLS_UNHEARD,
    TLS_HEARD
};
extern HIDDEN _Atomic uint8_t tls_hearing;

void tls_after_fork(void);

#endif
