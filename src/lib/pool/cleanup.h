/* The cleanup list. Entries live in the pool's own memory. One thread at a time. */
#ifndef POOL_CLEANUP_H
#define POOL_CLEANUP_H

#include "common/compiler.h"

struct cleanup {
    struct cleanup *next;
    void (*run)(void *);
    void *data;
};

/* All zero is empty. */
struct cleanups {
    struct cleanup *newest;
    struct cleanup *spare; /* taken off early, so that adding and cancelling does not grow a pool */
};

/* An entry to reuse, or NULL. */
struct cleanup *cleanups_spare(struct cleanups *);

void cleanups_add(struct cleanups *, struct cleanup *entry, void (*run)(void *), void *data);

/* Removes the newest entry with this function and data. False if there is none. */
bool cleanups_remove(struct cleanups *, void (*run)(void *), const void *data);

/* Runs them all, newest first, and any that they add. */
void cleanups_run(struct cleanups *);

#endif
