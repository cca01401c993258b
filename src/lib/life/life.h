/* The process's start, forks and exit: the one place that knows every part of the library. */
#ifndef LIFE_LIFE_H
#define LIFE_LIFE_H

#include "common/compiler.h"

/* For attaching and detaching, on a busy thread. Others may be running, unless it says otherwise.
 */

/* Whether process.options ask for anything. */
bool life_is_at_work(void);

/* Starts all that they ask for, but hooks. --stats and --check then last until exit. */
void life_start_work(void);

/* For the second, the other threads are stopped and none is busy. It clears process.options. */
void life_begin_stopping(void);
void life_finish_stopping(void);

/* Writes out the statistics and the profile. Scopes stay open: exit handlers may yet use them. */
void life_exit(void);

/*
 * For pthread_atfork, and to be registered before any other's. Then ours lock last and unlock
 * first, and no other handler can wait for a thread that waits for us.
 */
void life_before_fork(void);
void life_after_fork_in_parent(void);
void life_after_fork_in_child(void);

/*
 * A library that is loaded late cannot register first. It patches libc where fork locks stdio, sets
 * this flag, and calls the two below from there.
 */
extern HIDDEN atomic_bool life_fork_is_patched;

enum fork_party {
    FORK_NOBODY,
    FORK_HANDLERS,
    FORK_PATCHES
};

void life_lock_for_fork(enum fork_party, void (*lock_stdio)(void));

/* False if that party had not locked. stdio's lock is left to the caller. */
bool life_unlock_after_fork(enum fork_party, bool in_child);

#endif
