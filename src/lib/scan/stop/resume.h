/*
 * Lets the threads go on as if they had never stopped. The kernel restarts most system calls by
 * itself. The rest show a stop in three ways:
 *
 * - Some fail with EINTR, as epoll_wait does. We have them made again.
 * - That starts their timeout again. So we watch the thread fall asleep, and until it wakes, later
 *   scans use the registers that we have.
 * - A blocking transfer returns what it has done so far. We have the thread do the rest.
 */
#ifndef SCAN_STOP_RESUME_H
#define SCAN_STOP_RESUME_H

#include "scan/stop/threads.h"

/* For the scanning thread, which has the descriptors: notes whether a transfer was cut short. */
void resume_prepare(struct tracee *);

/* For the tracer. It may take as long as such a transfer, and then says that it is lingering. */
void resume_all(void);

#endif
