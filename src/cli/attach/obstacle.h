/* Why a process cannot be attached, as far as that shows before it is touched. */
#ifndef CLI_ATTACH_OBSTACLE_H
#define CLI_ATTACH_OBSTACLE_H

#include "cli/attach/remote.h"
#include "common/stop/tracer.h"

/* Each returns NULL, or a clause with the obstacle and its cure, to be freed. */

/* If there is none, `remote` is open and its modules are listed. */
char *obstacle_find(struct remote *, pid_t);

char *obstacle_of_stop(pid_t, enum stop_error);

#endif
