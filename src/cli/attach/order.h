/* Gives one order to the library in one process, and loads the library if need be. */
#ifndef CLI_ATTACH_ORDER_H
#define CLI_ATTACH_ORDER_H

#include <stdbool.h>
#include <sys/types.h>

#include "common/format/attach.h"

struct order_plan {
    const char *library; /* its path */
    bool scans, records; /* the options ask for these */
    struct attach_order order;
};

static inline bool order_stops(const struct order_plan *plan)
{
    return plan->order.action == ATTACH_STOP || plan->order.action == ATTACH_RESTORE;
}

enum order_result {
    ORDER_OBEYED,
    ORDER_NEEDLESS, /* there was nothing to stop */
    ORDER_GONE,     /* there is no such process, or no longer */
    ORDER_REFUSED   /* and the user has been told why */
};

/* The tracing is done by a child that outlives any signal to this command but its own SIGKILL. */
enum order_result order_give(pid_t, const struct order_plan *);

#endif
