/* Whether a process's seccomp filters would let it live through being attached. */
#ifndef CLI_ATTACH_FILTER_H
#define CLI_ATTACH_FILTER_H

#include "cli/attach/order.h"

/* `thread` is stopped. Returns NULL, or the obstacle and its cure, to be freed. */
char *filter_obstacle(pid_t pid, pid_t thread, const struct order_plan *);

#endif
