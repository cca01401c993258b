#include "pool/long.h"

#include "pool/arena/cell.h"
#include "pool/lasting.h"
#include "pool/limit.h"

/* A pool is long once its chain is this big, or the second size and half holes. */
#define LONG_BYTES ((size_t)2 << 20)
#define LONG_BYTES_WITH_HOLES ((size_t)512 << 10)

_Static_assert(sizeof(struct slab_set) <= CELL_ROOM, "a set fits a cell");
_Static_assert(CELL_SIZE % (UINT8_MAX + 1) == 0, "the address of bins has room for a size class");

/* Under the pool's lock. */
static bool make_slab_set(struct pool *pool)
{
    if (pool->slab_set)
        return true;
    struct bins *bins = cell_take_shared(CELL_BINS);
    struct slab_set *set = bins ? cell_take_shared(CELL_SLAB_SET) : NULL;
    if (!set) {
        if (bins)
            cell_retire(CELL_BINS, bins);
        return false;
    }
    /* A thread that has just missed one of its last pool's slabs may be holding the lock. */
    lock_take(slab_set_lock(set));
    memset(set->popular, 0, sizeof set->popular);
    set->holes.least = set->holes.accepted = 0;
    set->pool = pool;
    set->bins = bins;
    set->strict = pool->disposable || pool->limit;
    lock_drop(slab_set_lock(set));
    pool->bins = bins;
    pool->slab_set = set;
    return true;
}

bool long_begin_now(struct pool *pool)
{
    lock_take(pool_lock(pool));
    pool->is_long = make_slab_set(pool);
    lock_drop(pool_lock(pool));
    return pool->is_long;
}

bool long_begins(struct pool *pool, struct cache *cache)
{
    struct chain *chain = &pool->chains[POOL_OWN];
    chain_prune(chain, cache);
    size_t held = chain->blocks * pool->block_size;
    if (held < LONG_BYTES && (held < LONG_BYTES_WITH_HOLES || chain_in_use(chain) > held / 2))
        return false;
    return long_begin_now(pool);
}

void *long_alloc(struct pool *pool, struct cache *cache, const struct alloc_spec *spec,
                 enum pool_failure *failure)
{
    size_t size_class = size_class_of(spec_slot_stride(spec));
    if (pool->limit && !pool->bins->first[size_class]) {
        size_t stride = size_class_strides[size_class];
        if (!limit_allows(pool, cache, stride)) {
            *failure = POOL_OVER_LIMIT;
            return NULL;
        }
        size_t most = limit_refill(pool, stride, stride) / stride;
        limit_spend(pool,
                    stride * bins_refill(pool->bins, pool->slab_set, cache, size_class, most));
    }
    return spec_zero(
        spec, slot_alloc(pool->slab_set, pool->bins, cache, spec, pool->limit ? 1 : SIZE_MAX));
}

void *long_alloc_beside(struct pool *pool, struct cache *cache, const struct alloc_spec *spec)
{
    return make_slab_set(pool) ? slot_alloc(pool->slab_set, NULL, cache, spec, 1) : NULL;
}

void long_free(struct pool *mine, struct cache *cache, void *allocation)
{
    size_t size_class = span_of(allocation)->slab.size_class;
    if (!mine || !mine->is_long || !slab_is_for(allocation, mine->bins))
        lasting_free_slot(cache, allocation);
    else if (bins_put(mine->bins, size_class, allocation))
        bins_spill(mine->bins, cache, size_class);
}

size_t pool_served(const struct pool *pool)
{
    return pool->served + (pool->is_long ? pool->bins->served : 0);
}

void long_count(struct pool *pool, struct pool_totals *totals)
{
    struct slab_set *set = pool->slab_set;
    lock_take(slab_set_lock(set));
    totals->live_bytes += set->used - bins_bytes(pool->bins);
    totals->held_bytes += set->slabs * UNIT_SIZE;
    totals->blocks += set->slabs;
    lock_drop(slab_set_lock(set));
}

static void count_in_slab(struct span *slab, void *count)
{
    FOR_EACH_SLOT (slot, slab)
        *(size_t *)count += chunk_state(chunk_of(slot)) == CHUNK_SLOT;
}

size_t long_count_survivors(struct pool *pool)
{
    size_t count = 0;
    lock_take(slab_set_lock(pool->slab_set));
    slab_set_each_slab(pool->slab_set, count_in_slab, &count);
    lock_drop(slab_set_lock(pool->slab_set));
    return count;
}

struct span *long_dissolve(struct pool *pool, struct cache *cache, enum pool_ending ending)
{
    struct span *released = NULL;
    if (ending == POOL_RELEASES) {
        released = slab_set_release(pool->slab_set);
    } else {
        bins_flush(pool->bins, cache);
        slab_set_hand_over(pool->slab_set, cache, ending == POOL_KEEPS_COUNTED);
    }
    pool->served += pool->bins->served;
    bins_clear(pool->bins);
    cell_retire(CELL_BINS, pool->bins);
    cell_retire(CELL_SLAB_SET, pool->slab_set);
    pool->bins = NULL;
    pool->slab_set = NULL;
    pool->is_long = false;
    return released;
}
