/*
 * A mutex that starts as zero. It is ours because users hook pthread_mutex_lock, and because a
 * hook may take it while the program's values are in the vector registers.
 */
#ifndef SYS_LOCK_H
#define SYS_LOCK_H

#include <sys/single_threaded.h>

#include "sys/os.h"

struct lock {
    _Atomic uint32_t state;
};

enum {
    LOCK_FREE,
    LOCK_HELD,
    LOCK_AWAITED
};

static inline bool lock_try(struct lock *lock)
{
    uint32_t expected = LOCK_FREE;
    return __libc_single_threaded ||
           atomic_compare_exchange_strong(&lock->state, &expected, LOCK_HELD);
}

static inline void lock_take(struct lock *lock)
{
    if (lock_try(lock))
        return;
    while (atomic_exchange(&lock->state, LOCK_AWAITED) != LOCK_FREE)
        os_futex_wait(&lock->state, LOCK_AWAITED);
}

static inline void lock_drop(struct lock *lock)
{
    if (__libc_single_threaded)
        store_relaxed(&lock->state, LOCK_FREE);
    else if (atomic_exchange(&lock->state, LOCK_FREE) == LOCK_AWAITED)
        os_futex_wake(&lock->state);
}

/* What a module does to its locks around fork: lock_take before, lock_drop after. */
typedef void lock_action(struct lock *);

#endif
