/* Stops the program's other threads for a scan. These need the scanner's lock. */
#ifndef SCAN_STOP_STOP_H
#define SCAN_STOP_STOP_H

#include "common/stop/tracer.h"
#include "scan/error.h"

/* The other threads, from stop_threads to stop_release. Some of them may be TASK_GONE. */
extern HIDDEN struct threads {
    struct tracee *tasks;
    size_t count;
} threads;

/* Finds out whether there are any, and whether they may be stopped. It comes before any lock. */
enum scan_error stop_prepare(void);

/* Whatever this returns, stop_release follows. */
enum scan_error stop_threads(void);

/* Whether some were left asleep. One that wakes may change or unmap any memory. */
bool stop_left_sleepers(void);

/* Whether no thread has run since stop_threads. */
bool stop_has_held(void);

void stop_release(void);

/* For any thread: whether a helper may have stayed, to follow a call. It makes no system call. */
bool stop_may_have_helper(void);

/* Ends that helper. It shares our memory, and must not outlast our privileges or our program. */
void stop_dismiss(void);

void stop_after_fork(void);

enum scan_error stop_scan_error(enum stop_error);

#endif
