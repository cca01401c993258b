#include "pool/slab/bins.h"

/*
 * No thread can empty another's bins, so the more threads there are, the less each may keep. A big
 * slot that waits in a bin pins much of a slab, so the bins of those also share one allowance.
 */
enum {
    BATCH_BYTES = 64 << 10,
    BATCH_BYTES_OF_PROCESS = 32 * BATCH_BYTES,
    FEW_THREADS = 4, /* with more, a batch is at most a quarter of that */
    MANY_THREADS = 32,
    BATCH_MAX = 1024,
    BATCH_MIN = 4,
    SMALL_STRIDE_MAX = 1024,
    BIG_BYTES_OF_PROCESS = 1 << 20,

    /* Bins that miss big slots time after time, and nothing else, earn larger batches of those. */
    MISSES_FOR_BONUS = 256,
    BONUS_MIN = 16 << 10,
    BONUS_MAX = 256 << 10,
    BONUS_OF_PROCESS = 2 << 20,
    BONUS_BINS = 32 /* how many such batches the allowance grows by */
};

static _Atomic size_t bonuses;

static bool is_big(size_t size_class)
{
    return size_class_strides[size_class] > SMALL_STRIDE_MAX;
}

static bool threads_are_few(void)
{
    return load_relaxed(&caches_open) <= FEW_THREADS;
}

static size_t full_batch(const struct bins *bins, size_t size_class)
{
    size_t bytes = threads_are_few()    ? BATCH_BYTES
                   : is_big(size_class) ? cache_share(2 * BATCH_BYTES, BATCH_BYTES)
                                        : cache_share(BATCH_BYTES_OF_PROCESS, BATCH_BYTES / 4);
    bytes = max_size(bytes, is_big(size_class) ? bins->bonus : 0);
    return min_size(max_size((uint32_t)bytes / size_class_strides[size_class], 1), BATCH_MAX);
}

static void set_batch(struct bins *bins, size_t size_class, size_t batch)
{
    if (is_big(size_class))
        bins->big_bytes +=
            (uint32_t)(batch - bins->batch[size_class]) * size_class_strides[size_class];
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

static size_t next_in_turn(struct bins *bins)
{
    return bins->next_to_clear = (uint8_t)((bins->next_to_clear + 1) % SIZE_CLASSES);
}

static void count_miss(struct bins *bins, size_t size_class)
{
    bins->big_misses = is_big(size_class) ? (uint16_t)(bins->big_misses + 1) : 0;
    if (bins->big_misses < MISSES_FOR_BONUS)
        return;
    bins->big_misses = 0;
    size_t more = max_size(bins->bonus, BONUS_MIN);
    if (bins->bonus < BONUS_MAX && bonuses + more <= BONUS_OF_PROCESS) {
        bonuses += more;
        bins->bonus += (uint32_t)more;
    }
}

static void return_bonus(struct bins *bins)
{
    if (bins->bonus)
        bonuses -= bins->bonus;
    bins->bonus = 0;
}

/* Empties other big bins until all are within their allowance. */
static void keep_allowance(struct bins *bins, struct cache *cache, size_t size_class)
{
    count_miss(bins, size_class);
    if (!is_big(size_class) || threads_are_few())
        return;
    size_t allowed =
        cache_share(BIG_BYTES_OF_PROCESS, BIG_BYTES_OF_PROCESS) + (size_t)bins->bonus * BONUS_BINS;
    for (size_t i = 0; i < SIZE_CLASSES && bins->big_bytes > max_size(allowed, SLOT_STRIDE_MAX);
         i++) {
        size_t other = next_in_turn(bins);
        if (other != size_class && is_big(other) && bins->batch[other])
            flush_bin(bins, cache, other);
    }
}

size_t bins_refill(struct bins *bins, struct slab_set *set, struct cache *cache, size_t size_class,
                   size_t most)
{
    /* While memory grows, the bins take turns to be emptied: an idle one would pin its slabs. */
    if (!load_relaxed(&set->open[size_class]))
        flush_bin(bins, cache, next_in_turn(bins));
    size_t count = 0;
    size_t batch = full_batch(bins, size_class);
    /* Part of a slab's list has to be walked, but the whole may be more than a thread's share. */
    bool is_rationed =
        load_relaxed(&caches_open) > (is_big(size_class) ? FEW_THREADS : MANY_THREADS);
    most = is_rationed ? min_size(most, is_big(size_class) ? batch / 2 + 1 : batch) : most;
    bins->first[size_class] = slab_set_take(set, cache, size_class, batch / 2 + 1, most, &count);
    cache->taken += count * size_class_strides[size_class];
    set_batch(bins, size_class, batch);
    if (is_rationed && is_big(size_class))
        bins->vacancy[size_class] = (int16_t)(batch - count);
    keep_allowance(bins, cache, size_class);
    return count;
}

static size_t count_slots(const struct slot *slot)
{
    size_t count = 0;
    for (; slot; slot = slot->next)
        count++;
    return count;
}

void bins_spill(struct bins *bins, struct cache *cache, size_t size_class)
{
    size_t batch = bins->batch[size_class];
    /* With many threads, what is left of a whole list goes too: this thread may be about to idle.
     */
    size_t most = threads_are_few() ? batch + 1 : is_big(size_class) ? batch / 2 + 1 : SIZE_MAX;
    struct slots_given given = slots_give(bins->first[size_class], most, cache);
    bins->first[size_class] = given.rest;
    /* When scattered frees are emptying slabs, each slot that waits here may be a slab's last. */
    if (given.draining && given.runs > BATCH_MIN && given.runs > batch / 4) {
        flush_bin(bins, cache, size_class);
        batch = BATCH_MIN;
    } else {
        batch = max_size(2 * batch, BATCH_MIN);
    }
    set_batch(bins, size_class, min_size(batch, full_batch(bins, size_class)));
    if (!threads_are_few() && is_big(size_class))
        bins->vacancy[size_class] =
            (int16_t)(bins->batch[size_class] - count_slots(bins->first[size_class]));
    keep_allowance(bins, cache, size_class);
}

void bins_flush(struct bins *bins, struct cache *cache)
{
    for (size_t i = 0; i < SIZE_CLASSES; i++)
        flush_bin(bins, cache, i);
    return_bonus(bins);
}

void bins_clear(struct bins *bins)
{
    return_bonus(bins);
    lean_zero(bins, sizeof *bins);
}

size_t bins_bytes(const struct bins *bins)
{
    size_t bytes = 0;
    for (size_t i = 0; i < SIZE_CLASSES; i++)
        bytes += count_slots(bins->first[i]) * size_class_strides[i];
    return bytes;
}
