/* The process's start, forks and exit: the one place that knows every part of the library. */
#ifndef LIFE_LIFE_H
#define LIFE_LIFE_H

/* Writes out the statistics and the profile. Scopes stay open: exit handlers may yet use them. */
void life_exit(void);

/*
 * For pthread_atfork, and to be registered before any other's. Then ours lock last and unlock
 * first, and no other handler can wait for a thread that waits for us.
 */
void life_before_fork(void);
void life_after_fork_in_parent(void);
void life_after_fork_in_child(void);

#endif
