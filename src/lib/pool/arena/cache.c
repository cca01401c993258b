#include "pool/arena/cache.h"

#include "pool/arena/cell.h"

enum {
    SIZES = 32, /* spans of fewer units than this are kept */
    LOCKS = 128
};

/* In a cell, so that cache_empty_all can find it. The lock is for that function's sake alone. */
struct spares {
    uint32_t units;
    uint32_t capacity; /* grows as its thread asks, so that one that only frees keeps nothing */
    uint32_t occupied; /* a bit for each list that may hold a span */
    struct span *lists[SIZES]; /* by units, newest first */
};

/* A fixed set, so that fork can take them all. Neighbouring cells get different ones. */
static struct {
    _Alignas(64) struct lock lock;
} locks[LOCKS];

_Atomic size_t surviving_bytes;

static struct lock *lock_of(const struct spares *spares)
{
    return &locks[(uintptr_t)spares / CELL_SIZE % LOCKS].lock;
}

void cache_locks(lock_action *action)
{
    for (size_t i = 0; i < LOCKS; i++)
        action(&locks[i].lock);
}

/* The biggest go first: blocks are what every request needs. */
static NOINLINE void evict(struct spares *spares, uint32_t kept)
{
    while (spares->units > kept) {
        unsigned units = SIZES - 1 - (unsigned)__builtin_clz(spares->occupied);
        struct span *span = span_pop(&spares->lists[units]);
        if (span) {
            spares->units -= units;
            arena_give(span, units);
        } else {
            spares->occupied &= ~(1U << units);
        }
    }
}

static void empty(void *spares)
{
    lock_take(lock_of(spares));
    evict(spares, 0);
    lock_drop(lock_of(spares));
}

void cache_open(struct cache *cache)
{
    static _Atomic unsigned opened;
    cache->number = opened++;
    cache->spares = cell_take_shared(CELL_SPARES);
}

void cache_close(struct cache *cache)
{
    struct spares *spares = cache->spares;
    if (!spares)
        return;
    cache->spares = NULL;
    empty(spares);
    spares->capacity = 0;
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
        else
            spares->capacity = (uint32_t)min_size(spares->capacity + spec->units, CACHE_CAPACITY);
        lock_drop(lock_of(spares));
    }
    if (!span && !(span = arena_take(spec)))
        return NULL;
    return span_start(span, spec->units, kind);
}

void cache_put(struct cache *cache, struct span *span)
{
    ASSERT(span->kind != SPAN_UNUSED);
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
    if (spares->units > spares->capacity)
        evict(spares, spares->capacity);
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
