/*
 * What the recorder has made of each exchange, which may have many parts, on several threads. Any
 * thread may call these while it is busy.
 */
#ifndef PROFILE_SERVING_SUMS_H
#define PROFILE_SERVING_SUMS_H

#include "profile/records/handler.h"
#include "tap/exchange.h"

enum exchange_mark {
    MARK_COUNTED, /* it is among this handler's requests */
    MARK_SERVED,  /* a scope of this handler has been given it */
    MARK_KINDS
};

/* One request's figures, over all its parts so far. */
struct part_sum {
    uint64_t began, duration, peak_live;
    struct profile_tally made;
    bool continues; /* there have been earlier parts */
};

/* False if there is no memory. For start-up. */
bool sums_start(void);

/* Sets or clears a mark, and returns what it was. */
bool sums_mark(uint64_t exchange, enum exchange_mark, const struct handler_entry *, bool value);

/* A NULL handler stands for any. */
bool sums_has_mark(uint64_t exchange, enum exchange_mark, const struct handler_entry *);

/*
 * Adds a part to its exchange's earlier ones, and makes it their sum. The duration is then from the
 * request's read to the last write of its answer. Returns how much that has grown.
 */
uint64_t sums_add(uint64_t exchange, const struct handler_entry *, struct part_sum *, uint64_t now);

/* Whether it was read before this process was forked, and so is the parent's to count. */
bool sums_is_parents(const struct exchange *);

void sums_after_fork(void);

#endif
