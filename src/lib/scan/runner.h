/*
 * The scanner's lock and stack. One thread at a time does its work, and the others
 * need not wait. A run may begin in a hook: on a small stack, in a signal handler, and with the
 * program's values in the vector registers.
 */
#ifndef SCAN_RUNNER_H
#define SCAN_RUNNER_H

#include "scan/scratch.h"
#include "sys/lock.h"

/*
 * Calls `work` with the lock held and all signals blocked, and keeps errno. False if it did not.
 * The thread must be busy.
 */
bool runner_run(void (*work)(void));

/* Waits for a run at `last`, and allows no others until runner_resume. */
void runner_suspend(void (*last)(void));
void runner_resume(void);
void runner_after_fork(void);

/* Calls `work` as runner_run would, but with no lock, on a stack that is its own. */
void runner_call_aside(void (*work)(void *));

/* Sleeps this long if a run is under way, and says whether one was. */
bool runner_nap(uint64_t nanoseconds);

/* Returns once any run that has begun is over. */
void runner_wait(void);

void runner_locks(lock_action *);

/* During a run: where the thread's own stack is in use from, its general registers included. */
uintptr_t runner_stack(void);

/* During a run: where the thread's vector registers are. */
struct range runner_vectors(void);

#endif
