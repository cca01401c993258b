#include "pool/slab/bins.h"

enum {
    BATCH_BYTES = 64 << 10,
    BATCH_BYTES_OF_PROCESS = 32 * BATCH_BYTES,
    BATCH_MAX = 1024,
    BATCH_MIN = 4
};

/* No thread can empty another's bins, so the more threads there are, the less each may keep. */
static size_t full_batch(size_t size_class)
{
    size_t bytes = cache_share(BATCH_BYTES_OF_PROCESS, BATCH_BYTES);
    return min_size((uint32_t)bytes / size_class_strides[size_class], BATCH_MAX);
}

static void set_batch(struct bins *bins, size_t size_class, size_t batch)
{
    bins->batch[size_class] = (uint16_t)batch;
    bins->vacancy[size_class] = (int16_t)batch;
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
    /* A slab's whole list is the cheapest to take, unless that is beyond the thread's share. */
    if ((batch + 1) * size_class_strides[size_class] <= BATCH_BYTES && batch < BATCH_MAX)
        most = min_size(most, max_size(batch, 1));
    bins->first[size_class] = slab_set_take(set, cache, size_class, batch / 2 + 1, most, &count);
    cache->taken += count * size_class_strides[size_class];
    set_batch(bins, size_class, batch);
    if (batch == 0)
        bins->vacancy[size_class] = (int16_t)-count;
    return count;
}

void bins_spill(struct bins *bins, struct cache *cache, size_t size_class)
{
    size_t batch = bins->batch[size_class];
    struct slots_given given = slots_give(bins->first[size_class], batch + 1, cache);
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
