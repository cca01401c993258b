#include "pool/slab/bins.h"

enum {
    BATCH_BYTES = 64 << 10,
    BATCH_MAX = 1024,
    BATCH_MIN = 4
};

static uint16_t full_batch(size_t size_class)
{
    return (uint16_t)min_size(BATCH_BYTES / size_class_strides[size_class], BATCH_MAX);
}

static void set_batch(struct bins *bins, size_t size_class, size_t batch)
{
    bins->batch[size_class] = (uint16_t)batch;
    bins->vacancy[size_class] = (int32_t)batch;
}

static void flush_bin(struct bins *bins, struct cache *cache, size_t size_class)
{
    if (bins->first[size_class])
        slots_give(bins->first[size_class], SIZE_MAX, cache);
    bins->first[size_class] = NULL;
    set_batch(bins, size_class, 0);
}

size_t bins_refill(struct bins *bins, struct slab_set *set, struct cache *cache, size_t size_class,
                   size_t most)
{
    /* While memory grows, the bins take turns to be emptied: an idle one would pin its slabs. */
    if (!load_relaxed(&set->open[size_class])) {
        bins->next_to_clear = (uint8_t)((bins->next_to_clear + 1) % SIZE_CLASSES);
        flush_bin(bins, cache, bins->next_to_clear);
    }
    size_t count = 0;
    size_t batch = full_batch(size_class);
    bins->first[size_class] = slab_set_take(set, cache, size_class, batch / 2, most, &count);
    set_batch(bins, size_class, batch);
    return count;
}

void bins_spill(struct bins *bins, struct cache *cache, size_t size_class)
{
    size_t batch = bins->batch[size_class];
    struct slots_given given = slots_give(bins->first[size_class], batch + (batch > 0), cache);
    bins->first[size_class] = given.rest;
    /* When scattered frees are emptying slabs, each slot that waits here may be a slab's last. */
    if (given.draining && given.runs > BATCH_MIN && given.runs > batch / 4) {
        flush_bin(bins, cache, size_class);
        batch = BATCH_MIN;
    } else {
        batch = max_size(2 * batch, BATCH_MIN);
    }
    set_batch(bins, size_class, min_size(batch, full_batch(size_class)));
}

void bins_flush(struct bins *bins, struct cache *cache)
{
    for (size_t i = 0; i < SIZE_CLASSES; i++)
        flush_bin(bins, cache, i);
}

size_t bins_bytes(const struct bins *bins)
{
    size_t bytes = 0;
    for (size_t i = 0; i < SIZE_CLASSES; i++)
        for (const struct slot *slot = bins->first[i]; slot; slot = slot->next)
            bytes += size_class_strides[i];
    return bytes;
}
