/* A master and its workers. */
#ifndef CLI_ATTACH_FAMILY_H
#define CLI_ATTACH_FAMILY_H

#include "cli/attach/order.h"

struct family_outcome {
    enum order_result first; /* of the process that was named */
    size_t obeyed, refused;  /* among them all */
};

/*
 * Gives the order to a process, and with `children` to all below it. A parent is first, so that a
 * child which it forks meanwhile is either listed or inherits the order. ATTACH_RESTORE also goes
 * to each process that has taken ATTACH_ADD.
 */
struct family_outcome family_order(pid_t, bool children, const struct order_plan *);

/* How many children it has that are programs of their own. */
size_t family_count_children(pid_t);

#endif
