/* Turns what one connection reads and writes into exchanges. The thread is busy. */
#ifndef TAP_CONVERSATION_H
#define TAP_CONVERSATION_H

#include "tap/tap.h"

struct reading {
    struct arrived_requests requests;
    uint64_t resumed;       /* the open exchange of which it was more, if it showed none */
    const char *unreadable; /* as for the listener; or NULL */
    bool begins_tls;
};

/* Without TAP_EXCHANGES it takes no lock. */
struct reading conversation_read(struct connection *, const struct transfer *, enum tap_needs);

struct writing {
    uint64_t exchange; /* that it answers; or 0 */
    bool begins;
    struct arrived_requests late; /* what only this answer has shown to be a request */
    const char *unreadable;
};

/* The second call follows if the first says that an answer begins. */
struct writing conversation_write(struct connection *, const struct transfer *);
void conversation_answered(struct connection *);

/* Ends its exchanges, and starts it afresh. */
void conversation_reset(struct connection *, enum role);

#endif
