#include "pool/lasting.h"

#include "pool/arena/cell.h"

_Static_assert(sizeof(struct bins) <= CELL_ROOM, "bins fit a cell");

enum {
    PARKED_MAX = 4
};

/*
 * The bins of threads that have exited, with chunks and bare. Where threads come and go, emptying
 * each one's bins and filling the next one's would take a third of the time.
 */
static _Atomic(struct bins *) parked[2][PARKED_MAX];

static struct bins *unpark(bool bare)
{
    struct bins *bins = NULL;
    for (size_t i = 0; i < PARKED_MAX && !bins; i++)
        if (load_relaxed(&parked[bare][i]))
            bins = atomic_exchange(&parked[bare][i], NULL);
    return bins;
}

static bool park(struct bins *bins, bool bare)
{
    for (size_t i = 0; i < PARKED_MAX; i++)
        if (atomic_compare_exchange_strong(&parked[bare][i], &(struct bins *){NULL}, bins))
            return true;
    return false;
}

static struct bins **place_of(struct cache *cache, bool bare)
{
    return bare ? &cache->bare_bins : &cache->bins;
}

/* NULL for a thread that keeps nothing. */
static struct bins *bins_of(struct cache *cache, bool bare)
{
    struct bins **bins = place_of(cache, bare);
    if (unlikely(!*bins) && cache->spares && !(*bins = unpark(bare)))
        *bins = cell_take_shared(CELL_BINS);
    return *bins;
}

void *lasting_alloc(struct cache *cache, const struct alloc_spec *spec)
{
    if (spec_fits_slot(spec))
        return spec_zero(spec, slot_alloc(slab_set_lasting(cache, spec->bare),
                                          bins_of(cache, spec->bare), cache, spec, SIZE_MAX));
    struct span *span = large_create(cache, spec, CHUNK_LIVE);
    if (!span)
        return NULL;
    void *allocation = large_allocation(span);
    if (spec->bare) {
        /* It is never settled, so a census takes it for a root. */
        span->pinned.tagged = false;
        store_relaxed(&span->balance, -(int32_t)span->live);
        return allocation;
    }
    /* A scan may stop this thread once it is a survivor, and `span` is no reference to it. */
    __asm__ volatile("" : "+r"(allocation) : : "memory");
    span_outlive(span, true);
    span_unpin(span, cache);
    return allocation;
}

void lasting_free_slot(struct cache *cache, void *allocation)
{
    struct span *slab = span_of(allocation);
    struct bins *bins = load_relaxed(&slab->slab.strict) ? NULL : bins_of(cache, false);
    if (!bins)
        slot_free(allocation, cache);
    else if (bins_put(bins, slab->slab.size_class, allocation))
        bins_spill(bins, cache, slab->slab.size_class);
}

void lasting_free_bare(struct cache *cache, void *allocation)
{
    struct bins *bins = bins_of(cache, true);
    size_t size_class = slab_class_of(allocation);
    if (!bins)
        slots_give(allocation, 1, cache);
    else if (bins_push(bins, size_class, allocation))
        bins_spill(bins, cache, size_class);
}

static void retire(struct bins *bins, struct cache *cache)
{
    bins_flush(bins, cache);
    cell_retire(CELL_BINS, bins);
}

void lasting_flush(struct cache *cache)
{
    for (int bare = 0; bare < 2; bare++) {
        struct bins *bins = *place_of(cache, bare);
        if (bins)
            bins_flush(bins, cache);
        while ((bins = unpark(bare)))
            retire(bins, cache);
    }
}

void lasting_close(struct cache *cache)
{
    for (int bare = 0; bare < 2; bare++) {
        struct bins *bins = *place_of(cache, bare);
        *place_of(cache, bare) = NULL;
        if (bins && !park(bins, bare))
            retire(bins, cache);
    }
}
