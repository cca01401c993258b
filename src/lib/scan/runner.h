/*
 * The scanner's lock and stack. One thread at a time takes a turn at its work, and the others
 * need not wait. A turn may begin in a hook: on a small stack, in a signal handler, and with the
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
bool turn_take(void (*work)(void));

/* Waits for a turn at `last`, and allows no others until turn_resume. */
void turn_suspend(void (*last)(void));
void turn_resume(void);
void turn_after_fork(void);

/* Calls `work` as turn_take would, but with no lock, on a stack that is its own. */
void turn_call_aside(void (*work)(void *));

/* Sleeps this long if a turn is under way, and says whether one was. */
bool turn_nap(uint64_t nanoseconds);

/* Returns once any turn that has begun is over. */
void turn_wait(void);

void turn_locks(lock_action *);

/* During a turn: where the thread's own stack is in use from, its general registers included. */
uintptr_t turn_stack(void);

/* During a turn: where the thread's vector registers are. */
struct range turn_vectors(void);

#endif
