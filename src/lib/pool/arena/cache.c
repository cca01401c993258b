#include "pool/arena/cache.h"

#include "pool/arena/cell.h"
#include "pool/arena/slack.h"

enum {
    SIZES = 8, /* spans of fewer units than this are kept */
    LOCKS = 128,
    CAPACITY_OF_PROCESS = 16 * CACHE_CAPACITY,
    GRANTS_FOR_SWEEP = 2 * CACHE_CAPACITY /* units, between two searches for idle threads */
};

/* In a cell, where other threads can find and empty it. The lock is for their sake alone. */
struct spares {
    uint32_t units;
    /* It grows as its thread asks, so that one that only frees keeps nothing. Others peek at it. */
    _Atomic uint32_t capacity;
    bool in_use;               /* its thread has asked since the last sweep */
    uint32_t occupied;         /* a bit for each list that may hold a span */
    struct span *lists[SIZES]; /* by units, newest first */
};

/* A fixed set, so that fork can take them all. Neighbouring cells get different ones. */
static struct {
    _Alignas(64) struct lock lock;
} locks[LOCKS];

static _Atomic size_t granted; /* the sum of all capacities */

_Atomic size_t surviving_bytes;
_Atomic size_t caches_open;

static struct lock *lock_of(const struct spares *spares)
{
    return &locks[(uintptr_t)spares / CELL_SIZE % LOCKS].lock;
}

void cache_locks(lock_action *action)
{
    for (size_t i = 0; i < LOCKS; i++)
        action(&locks[i].lock);
    slack_locks(action);
}

/* The biggest go first: blocks are what every request needs. */
static NOINLINE void evict(struct spares *spares, uint32_t kept)
{
    while (spares->units > kept) {
        unsigned units = 31 - (unsigned)__builtin_clz(spares->occupied);
        struct span *span = span_pop(&spares->lists[units]);
        if (span) {
            spares->units -= units;
            arena_give(span, units);
        } else {
            spares->occupied &= ~(1U << units);
        }
    }
}

/* Under its lock. */
static void revoke(struct spares *spares)
{
    evict(spares, 0);
    granted -= load_relaxed(&spares->capacity);
    store_relaxed(&spares->capacity, 0);
}

static void empty(void *spares)
{
    lock_take(lock_of(spares));
    revoke(spares);
    lock_drop(lock_of(spares));
}

static void empty_if_idle(void *cell)
{
    struct spares *spares = cell;
    if (load_relaxed(&spares->capacity) == 0)
        return;
    lock_take(lock_of(spares));
    if (!spares->in_use)
        revoke(spares);
    spares->in_use = false;
    lock_drop(lock_of(spares));
}

/* A cache grows at the cost of idle threads, so that what all hold follows those that are busy. */
static NOINLINE void enlarge(struct spares *spares, size_t units)
{
    static _Atomic size_t asked;
    size_t before = atomic_fetch_add(&asked, units);
    if (before / GRANTS_FOR_SWEEP != (before + units) / GRANTS_FOR_SWEEP)
        cell_each(CELL_SPARES, empty_if_idle);
    lock_take(lock_of(spares));
    uint32_t capacity = load_relaxed(&spares->capacity);
    units = granted < CAPACITY_OF_PROCESS ? min_size(units, CACHE_CAPACITY - capacity) : 0;
    granted += units;
    store_relaxed(&spares->capacity, capacity + (uint32_t)units);
    lock_drop(lock_of(spares));
}

void cache_open(struct cache *cache)
{
    static _Atomic unsigned opened;
    cache->number = opened++;
    cache->spares = cell_take_shared(CELL_SPARES);
    caches_open += cache->spares != NULL;
}

void cache_close(struct cache *cache)
{
    struct spares *spares = cache->spares;
    if (!spares)
        return;
    cache->spares = NULL;
    caches_open--;
    empty(spares);
    cell_retire(CELL_SPARES, spares);
}

struct span *cache_take(struct cache *cache, struct run_spec *spec, enum span_kind kind)
{
    struct spares *spares = cache->spares;
    struct span *span = NULL;
    if (likely(spares) && spec->units < SIZES && !spec->alignment) {
        lock_take(lock_of(spares));
        if ((span = span_pop(&spares->lists[spec->units])))
            spares->units -= (uint32_t)spec->units;
        spares->in_use = true;
        lock_drop(lock_of(spares));
        /* A slab serves so many calls that only a wait for the arena is worth a spare. */
        if (!span && load_relaxed(&spares->capacity) < CACHE_CAPACITY &&
            (kind != SPAN_SLAB || arena_is_busy()))
            enlarge(spares, spec->units);
    }
    if (!span && !(span = arena_take(spec)))
        return NULL;
    cache->taken += kind == SPAN_SLAB ? 0 : spec->units * UNIT_SIZE;
    return span_start(span, spec->units, kind);
}

void cache_put(struct cache *cache, struct span *span)
{
    ASSERT(span->kind != SPAN_UNUSED);
    if (span->kind == SPAN_LARGE || span->kind == SPAN_SLAB)
        slack_forget(span);
    if (span->surviving)
        surviving_bytes -= span_size(span);
    store_relaxed(&span->owner, SPAN_NO_OWNER);
    span->kind = SPAN_UNUSED;
    census_fence();
    struct spares *spares = cache->spares;
    /* Nobody asks for the size that a buffer has grown to: such spans would only pile up. */
    if (!spares || span->units >= SIZES || span->grown || arena_is_altered(span, span->units)) {
        arena_give(span, span->units);
        return;
    }
    lock_take(lock_of(spares));
    span_push(&spares->lists[span->units], span);
    spares->occupied |= 1U << span->units;
    spares->units += span->units;
    if (spares->units > load_relaxed(&spares->capacity))
        evict(spares, load_relaxed(&spares->capacity));
    lock_drop(lock_of(spares));
}

void cache_decay(struct cache *cache)
{
    if (cache->spares && arena_is_mostly_empty())
        empty(cache->spares);
    arena_decay();
}

void cache_empty_all(void)
{
    cell_each(CELL_SPARES, empty);
}
