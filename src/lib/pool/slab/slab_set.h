/*
 * A slab set is a set of slabs: one long pool's, or a share of the process's lasting memory.
 *
 * Slots leave and come back in lists, under the slab set's lock; bins.h keeps that rare. A slab is
 * given up as soon as all its slots are back, whichever thread brings the last one.
 */
#ifndef POOL_SLAB_SLAB_SET_H
#define POOL_SLAB_SLAB_SET_H

#include "pool/arena/cache.h"
#include "pool/slab/slab.h"

/* All zero is empty. Changed under its lock. Its memory must never be unmapped. */
struct slab_set {
    _Atomic(struct span *) open[SIZE_CLASSES]; /* with slots to give; others peek at these */
    _Atomic(struct span *) full;
    bool popular[SIZE_CLASSES]; /* it has filled a slab of this size */
    size_t slabs, made;
    size_t used;     /* bytes in the slots that are out */
    size_t reported; /* what surviving_bytes has heard of that */
    struct {
        size_t least;    /* since it was last aged */
        size_t accepted; /* what purging left */
    } holes;             /* bytes in its slabs that are not in use */
    struct pool *pool;   /* NULL if it is lasting memory */
    void *bins;          /* that pool's */
    bool strict;         /* its slots never wait in a thread's bins, and it adopts no slab */
};

/* Where this thread takes lasting memory from. */
struct slab_set *slab_set_lasting(const struct cache *, bool bare);

/*
 * A list of at least one slot and at most `most`, and about `wanted` if they are at hand; NULL if
 * there is no memory.
 */
struct slot *slab_set_take(struct slab_set *, struct cache *, size_t size_class, size_t wanted,
                           size_t most, size_t *count);

struct slots_given {
    struct slot *rest;
    unsigned runs; /* of neighbours in the list that share a slab */
    bool draining; /* one of the slabs is empty, or nearly */
};

/* Gives the first `most` slots of a list back to their slabs, on whatever slab sets those are. */
struct slots_given slots_give(struct slot *list, size_t most, struct cache *);

/* Empties a pool's slab set, and returns the slabs as a list. */
struct span *slab_set_release(struct slab_set *);

/*
 * Empties a pool's slab set into lasting memory, under the pool's lock. With `disown` its survivors
 * are marked as lasting, so that a pool which adopts their slab does not count them again.
 */
void slab_set_hand_over(struct slab_set *, const struct cache *, bool disown);

/* Call now and then: purges lasting memory's slabs, if their holes have lain unused. */
void slab_set_age_lasting(void);

/* These purge the slabs now. False if none had changed. */
bool slab_set_trim(struct slab_set *);
bool slab_set_trim_lasting(void);

/* Under the slab set's lock. */
void slab_set_each_slab(struct slab_set *, void (*visit)(struct span *, void *data), void *data);

struct lock *slab_set_lock(const struct slab_set *);
void slab_set_locks(lock_action *action);

#endif
