/* The tracer's dealings with one thread. */
#ifndef SCAN_STOP_TRACEE_H
#define SCAN_STOP_TRACEE_H

#include <sys/ptrace.h>

#include "common/sys/kernel.h"
#include "scan/stop/threads.h"

/* NULL if it is unknown or gone. */
struct tracee *tracee_find(long id);

size_t tracee_count(enum task_state);

/* The next one that has stopped or gone, with wait's status; NULL if none has. */
struct tracee *tracee_next(int *status);

/* Sleeps until one may have. False if the time ran out. */
bool tracee_nap(uint64_t nanoseconds);

/* The signal that it stopped to take, or 0. */
int tracee_signal(int status);

/* Records a thread's first stop. False if its registers cannot be read. */
bool tracee_stopped(struct tracee *, int status);

bool tracee_get(const struct tracee *, struct registers *);
void tracee_set(const struct tracee *, const struct registers *);

#endif
