#include "pool/lasting.h"

#include "pool/arena/cell.h"

_Static_assert(sizeof(struct bins) <= CELL_ROOM, "bins fit a cell");

/* NULL for a thread that keeps nothing. */
static struct bins *bins_of(struct cache *cache)
{
    if (unlikely(!cache->bins) && cache->spares)
        cache->bins = cell_take_shared(CELL_BINS);
    return cache->bins;
}

void *lasting_alloc(struct cache *cache, const struct alloc_spec *spec)
{
    if (spec_fits_slot(spec))
        return spec_zero(
            spec, slot_alloc(slab_set_lasting(cache), bins_of(cache), cache, spec, SIZE_MAX));
    struct span *span = large_create(cache, spec, CHUNK_LIVE);
    if (!span)
        return NULL;
    if (spec->size < SLOT_ALLOCATION_MAX)
        os_purge_between((char *)large_allocation(span) + span->size,
                         (char *)span + span_size(span));
    /* A scan may stop this thread once it is a survivor, and `span` is no reference to it. */
    void *allocation = large_allocation(span);
    __asm__ volatile("" : "+r"(allocation) : : "memory");
    span_outlive(span, true);
    span_unpin(span, cache);
    return allocation;
}

void lasting_free_slot(struct cache *cache, void *allocation)
{
    struct span *slab = span_of(allocation);
    struct bins *bins = load_relaxed(&slab->slab.strict) ? NULL : bins_of(cache);
    if (!bins)
        slot_free(allocation, cache);
    else if (bins_put(bins, slab->slab.size_class, allocation))
        bins_spill(bins, cache, slab->slab.size_class);
}

void lasting_flush(struct cache *cache)
{
    struct bins *bins = cache->bins;
    if (!bins)
        return;
    cache->bins = NULL;
    bins_flush(bins, cache);
    cell_retire(CELL_BINS, bins);
}
