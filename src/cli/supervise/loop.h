/* The supervisor's life: it waits for requests, the bell, the ends of processes and its clock. */
#ifndef CLI_SUPERVISE_LOOP_H
#define CLI_SUPERVISE_LOOP_H

#include "common/channel.h"

/* From here on, processes can connect. False with errno set on failure. Signals must be blocked. */
bool loop_open(const struct channel_address *, pid_t launcher);

/* Returns when the run has ended. */
void loop_run(void);

#endif
