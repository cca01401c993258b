/*
 * Keeps each request that has not ended in a place in the file, where `top` sees it and a kill
 * leaves it. These are for the thread that is using the scope, while it is busy.
 */
#ifndef PROFILE_REQUEST_OPEN_H
#define PROFILE_REQUEST_OPEN_H

#include "common/format/profile.h"
#include "common/options/option.h"
#include "sys/lock.h"

struct request;

/* A stretch is a run of parts that serve one exchange, or a part that serves none. */
struct open_request {
    struct profile_open *place; /* stays with the cell; NULL until it is needed */
    struct stretch {
        uint64_t exchange, began; /* the second is the exchange's, if there is one */
        int64_t base;             /* the meter's live bytes that are not the stretch's */
        uint64_t earlier;         /* the most that an earlier stretch of the exchange held */
        uint32_t part_mark;       /* tells one part from the next */
        uint8_t ranked_bits;      /* of its size, when its stacks were last compared */
        bool is_idle;             /* a continuous scope that shows no sign of serving a request */
        bool was_warned, was_refused;
    } stretch;
};

/* For start-up. */
void open_start(const struct options *);

/* Start-up and background work are not. */
bool open_is_request(const struct request *);

/* The bytes that it has allocated and not freed. */
uint64_t open_live_bytes(const struct request *);

/* Of the stacks of its newest `most` traces, the one with the most live bytes; NULL if none. */
const struct stack_entry *open_top_stack(struct request *, size_t most, uint64_t *bytes);

/* After its label or its exchange may have changed. */
void open_refresh(struct request *);

/* After it has grown. This also has the meter's gap run out before it grows much more. */
void open_resize(struct request *);

/* After a free. */
void open_shrink(struct request *);

void open_end(struct request *);

/* For exit, on any thread. */
void open_withdraw(const struct request *);
void open_withdraw_parked(void);

void open_locks(lock_action *);
void open_after_fork(void);

#endif
