/*
 * A pool: small chains, a large list and a cleanup list, as in nginx. It can be read with chain.h,
 * packed.h, large.h and cleanup.h alone. limit.h adds a limit on its bytes, and long.h the slabs
 * that a pool goes on in when it has outgrown its chain.
 *
 * It serves two kinds of allocation. A loose one can be freed and resized by any thread, and can
 * outlive the pool. An explicit one lasts exactly as long as the pool. One thread at a time uses a
 * pool, and passes its own cache; pool_free and pool_alloc_beside are for any thread.
 *
 * A pool's own memory must never be unmapped, since another thread may be about to lock it.
 */
#ifndef POOL_POOL_H
#define POOL_POOL_H

#include "pool/chain.h"
#include "pool/cleanup.h"
#include "pool/large.h"
#include "pool/packed.h"

enum pool_chain {
    POOL_OWN,    /* loose allocations */
    POOL_TAGGED, /* explicit allocations that need a chunk, to be traced */
    POOL_CHAINS
};

/* All zero, or dissolved, and then given to pool_start. */
struct pool {
    size_t served;     /* allocations, less those that its bins have counted */
    struct bins *bins; /* made with the slab set, under the lock, perhaps by another thread */
    struct chain chains[POOL_CHAINS];
    struct packed packed;
    span_list large; /* under the lock */
    _Atomic(struct slab_set *) slab_set;
    struct cleanups cleanups;
    size_t block_size;
    size_t limit;    /* 0 for none */
    size_t outside;  /* bytes elsewhere that count against the limit too: see route/charge.h */
    size_t budget;   /* what can be handed out before the live bytes need counting again */
    bool disposable; /* its loose allocations are meant to go with it */
    bool is_long;    /* slabs serve its small allocations */
};

enum pool_failure {
    POOL_OVER_LIMIT,
    POOL_NO_MEMORY,
    POOL_DECLINED /* pool_alloc_beside only */
};

/* What a dissolved pool leaves, as lists. */
struct pool_remains {
    struct span *unused;
    struct span *pinned; /* these hold survivors, and stay until span_unpin */
};

struct pool_totals {
    size_t live_bytes, held_bytes, blocks, large;
};

/* The first explicit allocations come from `space`. The caller sets the fields after `cleanups`. */
static inline void pool_start(struct pool *pool, char *space, size_t size)
{
    pool->served = pool->budget = pool->outside = 0;
    pool->cleanups.spare = NULL;
    packed_start(&pool->packed, space, annotate_gap() ? 0 : size);
    if (pool->limit || annotate_gap())
        pool->packed.fast_end = NULL;
}

/* The whole of a usual loose allocation, but for its tag. False means pool_alloc. */
ALWAYS_INLINE bool pool_alloc_fast(struct pool *pool, size_t size, void **allocation)
{
    if (unlikely(size > CHAIN_ALLOCATION_MAX) ||
        !chain_take(&pool->chains[POOL_OWN], size, CHUNK_LIVE, allocation))
        return false;
    pool->served++;
    return true;
}

/* The whole of a usual explicit allocation. False means pool_alloc_explicit. */
ALWAYS_INLINE bool pool_alloc_explicit_fast(struct pool *pool, size_t size, size_t alignment,
                                            void **allocation)
{
    /* Size 0 wraps, and goes the slow way to get an address of its own. */
    if (unlikely(size - 1 >= PACKED_ALLOCATION_MAX) ||
        !packed_take(&pool->packed, pool->packed.fast_end, size, alignment, allocation))
        return false;
    pool->served++;
    return true;
}

/* These return NULL, and why, with the pool intact. */
void *pool_alloc(struct pool *, struct cache *, const struct alloc_spec *, enum pool_failure *);
void *pool_alloc_explicit(struct pool *, struct cache *, const struct alloc_spec *, bool tagged,
                          enum pool_failure *);

/*
 * Allocates in the pool of a live `neighbour`, so that the two go together. It declines if that
 * pool has ended or is not disposable. The limit does not apply.
 */
void *pool_alloc_beside(const void *neighbour, struct cache *, const struct alloc_spec *,
                        enum pool_failure *);

/* Frees a live loose allocation, or a large explicit one. `mine` is the caller's pool, or NULL. */
void pool_free(struct pool *mine, struct cache *, void *allocation);
void pool_free_large(struct cache *, void *allocation);

/* Resizes a live loose allocation where it lies. False if it has to move. */
bool pool_resize(struct pool *mine, struct cache *, void *allocation, size_t size);

/* Makes a large allocation smaller where it lies, however much that wastes. */
bool pool_shrink(const struct cache *, void *allocation, size_t size);

/* The open pool that a live allocation belongs to, or NULL. It may end at any moment. */
static inline struct pool *pool_of(const void *allocation)
{
    return chunk_state(chunk_of(allocation)) == CHUNK_LASTING ? NULL : span_of(allocation)->pool;
}

/* The live allocation that holds `address`, in a span that no thread is using; or NULL. */
const void *span_allocation_at(const struct span *, const void *address);

/* For a live allocation that has a chunk. */
size_t pool_usable_size(const void *allocation);

size_t pool_served(const struct pool *);

/* How many of this request's loose allocations are live. For its end. */
size_t pool_count_survivors(struct pool *);

void pool_count(struct pool *, struct pool_totals *);

/* Whether pool_dissolve would find anything. */
static inline bool pool_holds_spans(struct pool *pool)
{
    /* Acquire: pairs with span_unlink. */
    return atomic_load_explicit(&pool->large, memory_order_acquire) ||
           pool->chains[POOL_OWN].blocks || pool->chains[POOL_TAGGED].blocks ||
           pool->packed.oldest || load_relaxed(&pool->slab_set);
}

#define POOL_BARELY_USED ((size_t)16 << 10)

/* With more threads than this, an idle one may not hold even one block. */
#define POOL_IDLE_BLOCKS_MAX 128

/* Whether it has used no more than the start of one block, which stays in the processor's cache. */
ALWAYS_INLINE bool pool_is_barely_used(const struct pool *pool)
{
    const struct chain *chain = &pool->chains[POOL_OWN];
    return !pool->is_long && !load_folded(&pool->large) &&
           chain->blocks <= (load_folded(&caches_open) <= POOL_IDLE_BLOCKS_MAX) &&
           (uintptr_t)chain->cursor % UNIT_SIZE < POOL_BARELY_USED;
}

enum pool_ending {
    POOL_RELEASES,
    POOL_KEEPS,        /* live loose allocations stay valid */
    POOL_KEEPS_COUNTED /* and they have been counted: see slab_set_hand_over */
};

/* Empties the pool, whose cleanups have run. */
struct pool_remains pool_dissolve(struct pool *, struct cache *, enum pool_ending);

/* Makes a block or large span one that is pinned, and no pool's. */
void span_outlive(struct span *, bool tagged);

/* Whether a pinned span still holds a survivor. */
bool span_is_pinned(const struct span *);

/* Lets go of a pinned span. Its last survivor's free gives it up, or else this does. */
void span_unpin(struct span *, struct cache *);

/* The lock of the pool that a live allocation is in, taken; NULL, with none taken, if it ended. */
struct pool *pool_lock_of(const void *allocation);
struct lock *pool_lock(const struct pool *);

void pool_locks(lock_action *action);

#endif
