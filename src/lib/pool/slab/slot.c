#include "pool/slab/slot.h"

#include "pool/slab/bare.h"

void *slot_alloc(struct slab_set *set, struct bins *bins, struct cache *cache,
                 const struct alloc_spec *spec, size_t most)
{
    size_t stride = spec_slot_stride(spec);
    size_t size_class = size_class_of(stride);
    size_t count;
    void *allocation = NULL;
    if (!bins)
        allocation = slab_set_take(set, cache, size_class, 1, 1, &count);
    else if (bins->first[size_class] || bins_refill(bins, set, cache, size_class, most))
        bins_take(bins, size_class, &allocation);
    if (allocation && spec->bare) {
        bare_mark_live(allocation);
    } else if (allocation) {
        slot_wipe_link(allocation);
        chunk_of(allocation)->tag = spec->tag;
        store_relaxed(&chunk_of(allocation)->word,
                      (uint32_t)stride + (set->pool ? CHUNK_SLOT : CHUNK_LASTING));
    }
    return allocation;
}

void slot_free(void *allocation, struct cache *cache)
{
    store_relaxed(&chunk_of(allocation)->word, 0);
    slots_give(allocation, 1, cache);
}
