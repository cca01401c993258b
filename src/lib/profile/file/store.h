/*
 * This process's profile file, as shared memory. What is counted there is in the file at once, so
 * nothing needs flushing, no thread is started, no descriptor stays open, and kill -9 loses
 * nothing.
 *
 * Callers serialise these, except the counting.
 */
#ifndef PROFILE_FILE_STORE_H
#define PROFILE_FILE_STORE_H

#include <sys/single_threaded.h>

#include "common/compiler.h"
#include "common/format/profile.h"

enum store_backing {
    STORE_NOTHING, /* the recorder has not started, or has stopped */
    STORE_FILE,
    STORE_MEMORY /* a limit needs requests and stacks, but no profile was asked for */
};

/* What store_open makes from now on, in children too. */
void store_use(enum store_backing);

/* Gives up every mapping of a file, and goes back to STORE_NOTHING. No thread may be using them. */
void store_close(void);

/* Creates the file. False, and said, if that fails; a later call may succeed. */
bool store_open(void);

/* NULL until the file is open. */
struct profile_header *store_header(void);

/* The start of the run's first file, for another of its processes; NULL if it cannot be had. */
struct profile_header *store_map_first(void);

/* Whether an address is in a profile's file, a parent's included. For any thread. */
bool store_holds(const void *address);

/* Forgets the parent's file. */
void store_after_fork(void);

/* Until then, has a child write to a copy of that file, at the same addresses. */
void store_make_private(void);

/*
 * A zeroed record to fill in and commit; NULL if the file cannot grow. Room is held back for the
 * `last_resort` records into which the rest are then folded.
 */
void *store_append(enum profile_type, size_t size, size_t counters_end, bool last_resort);
void store_commit(struct profile_record *);

/* Grows the file now, while that is still allowed. */
void store_reserve(size_t bytes);

void store_set_flag(enum profile_flags);

/* Any thread. Relaxed, as every counter is: they order nothing. */
static inline void store_count(uint64_t *counter, uint64_t amount)
{
    if (__libc_single_threaded)
        *counter += amount;
    else if (amount)
        __atomic_fetch_add(counter, amount, __ATOMIC_RELAXED);
}

static inline uint64_t store_get(const uint64_t *counter)
{
    return __atomic_load_n(counter, __ATOMIC_RELAXED);
}

// NOLINTNEXTLINE(readability-non-const-parameter): the builtin writes to it
static inline void store_set(uint64_t *counter, uint64_t value)
{
    __atomic_store_n(counter, value, __ATOMIC_RELAXED);
}

static inline void store_tally(struct profile_tally *tally, struct profile_tally amount)
{
    store_count(&tally->count, amount.count);
    store_count(&tally->bytes, amount.bytes);
}

static inline void store_raise(uint64_t *most, uint64_t value)
{
    uint64_t seen = __atomic_load_n(most, __ATOMIC_RELAXED);
    while (seen < value && !__atomic_compare_exchange_n(most, &seen, value, true, __ATOMIC_RELAXED,
                                                        __ATOMIC_RELAXED)) {
    }
}

#endif
