/*
 * Decides which scope serves which HTTP request. A request is open from its line until its answer
 * begins. A scope takes the label of a line that it reads; or, as it begins, of an open one that
 * its thread has read; or of one that it answers. Each is counted once under a name, and one that
 * no scope meets is counted under the busiest.
 *
 * Any thread may call these while it is busy.
 */
#ifndef PROFILE_HTTP_EXCHANGE_H
#define PROFILE_HTTP_EXCHANGE_H

#include "profile/request/request.h"

/* Names a connection: a descriptor, or a TLS library's object. */
typedef uintptr_t exchange_key;

static inline exchange_key exchange_descriptor(int fd)
{
    return (exchange_key)fd + 1;
}

/* Inverted, so that no scan takes it for a reference. */
static inline exchange_key exchange_session(const void *session)
{
    return ~(exchange_key)session;
}

/* False if there is no memory. For start-up. */
bool exchange_start(void);

/* Whether anything is known of the connection. It takes no lock, and the thread need not be busy.
 */
bool exchange_knows(exchange_key);

/* `file` is a descriptor that may prove to be a regular file, and no connection; or else -1. */
void exchange_read(exchange_key, struct slice bytes, int file);

void exchange_wrote(exchange_key, struct slice first_bytes);
void exchange_closed(exchange_key);

void exchange_begin(struct request *);

void exchange_after_fork(void);

#endif
