#include "pool/lasting.h"

#include "pool/arena/cell.h"

_Static_assert(sizeof(struct bins) <= CELL_ROOM, "bins fit a cell");

/* NULL for a thread that keeps nothing. */
static struct bins *bins_of(struct cache *cache, bool bare)
{
    struct bins **bins = bare ? &cache->bare_bins : &cache->bins;
    if (unlikely(!*bins) && cache->spares)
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

void lasting_flush(struct cache *cache)
{
    if (cache->bins)
        bins_flush(cache->bins, cache);
    if (cache->bare_bins)
        bins_flush(cache->bare_bins, cache);
}

static void close_bins(struct cache *cache, struct bins **place)
{
    struct bins *bins = *place;
    if (!bins)
        return;
    *place = NULL;
    bins_flush(bins, cache);
    cell_retire(CELL_BINS, bins);
}

void lasting_close(struct cache *cache)
{
    close_bins(cache, &cache->bins);
    close_bins(cache, &cache->bare_bins);
}
