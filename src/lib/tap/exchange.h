/*
 * An exchange is a request on the wire. It is open from the read that shows it until its answer
 * begins. Exchanges are known by their numbers, from 1, and a new one takes the place of an old.
 * Any thread may call these while it is busy.
 */
#ifndef TAP_EXCHANGE_H
#define TAP_EXCHANGE_H

#include "sys/lock.h"
#include "tap/connection.h"

enum {
    EXCHANGES_MAX = 1024, /* so number % EXCHANGES_MAX may index a listener's own table */
    EXCHANGES_RECENT_MAX = 16
};

struct exchange {
    uint64_t number;
    uint64_t next; /* on its connection */
    struct connection *connection;
    uint32_t count; /* of like requests that came together, and share their answer */
    bool is_open;
    bool is_closed;   /* its connection is */
    bool is_batched;  /* with unlike requests that share its answer */
    bool is_arriving; /* only in a copy: its headers or its body are still to be read */
    uint64_t began;   /* moment */
    uint64_t ended;   /* of the answer's latest write, or of whatever ended it; 0 while open */
    struct wire_label label;
};

/* False if there is no memory. For start-up. */
bool exchanges_start(void (*ended)(const struct exchange *));

/* False if there is none, or it has lost its place. */
bool exchange_get(uint64_t number, struct exchange *copy);

/* How many are open in the process. */
size_t exchanges_open(void);

/* The latest one's number; and whether it, or one that came shortly before it, is open. */
uint64_t exchange_latest(void);
bool exchange_is_open_up_to(uint64_t number);

/* Of each connection that this thread has read lately, the oldest open one. Returns how many. */
size_t exchanges_of_thread(uint64_t numbers[EXCHANGES_RECENT_MAX]);

/* Whether this thread has one open on another connection than this one's. `number` may be 0. */
bool exchange_overlaps(uint64_t number);

/* ---- For the tap, under the lock ---- */

/* It nests inside a pool's lock, and outside the recorder's. */
extern HIDDEN struct lock exchanges_lock;

/* NULL if there is none, or it has lost its place. */
struct exchange *exchange_numbered(uint64_t number);

struct exchange *exchange_open(struct connection *, struct slice label, uint64_t now);

/* Closes the connection's oldest open one, or all of them. */
void exchange_end_oldest(struct connection *, uint64_t now);
void exchange_end_all(struct connection *, uint64_t now);

/* Those of this thread's that expect no answer: it has finished with them once it waits. */
void exchange_end_unanswerable(uint64_t now, bool is_event_loop);

#endif
