#include "pool/validate.h"

#include "pool/lasting.h"

/*
 * A block's count is its live chunks and its lane. Another thread marks a chunk free before it adds
 * to the balance, so with threads the count may be more, but never less.
 */
void validate_block(const struct chain *chain, const struct span *block)
{
    // NOLINTNEXTLINE(clang-analyzer-deadcode.DeadStores): only assertions read it
    size_t counted = span_in_use(block);
    bool has_lane = block == chain->block;
    const struct chunk *end = has_lane ? chunk_of(chain->cursor) : block_end(block);
    size_t found = has_lane ? chain_left(chain) : 0;
    ASSERT(block->kind == SPAN_CHUNKS && counted <= UNIT_SIZE);
    for (const struct chunk *chunk = block_first(block); chunk < end; chunk = chunk_next(chunk)) {
        uint32_t state = chunk_state(chunk);
        ASSERT(chunk_size(chunk) > 0 && chunk_next(chunk) <= end);
        ASSERT(!state || state == CHUNK_LIVE || state == CHUNK_EXPLICIT);
        found += state ? chunk_size(chunk) : 0;
    }
    ASSERT(__libc_single_threaded ? found == counted : found <= counted);
}

static void validate_chain(const struct pool *pool, const struct chain *chain)
{
    size_t blocks = 0;
    for (const struct span *block = chain->list; block; block = block->next, blocks++) {
        ASSERT(block->pool == pool && (!block->next || block->next->previous == block));
        validate_block(chain, block);
    }
    ASSERT(blocks == chain->blocks);
}

struct slab_tally {
    const struct slab_set *set;
    size_t slabs, used;
};

/* A bare slot that has never been out has no mark, so it cannot tell. */
static bool is_in_use(const void *slot)
{
    return !slab_is_bare(slot) && chunk_state(chunk_of(slot));
}

/* A slot that waits in a bin is out, and has no state. */
static void validate_slab(struct span *slab, void *data)
{
    struct slab_tally *tally = data;
    ASSERT(slab->kind == SPAN_SLAB && slab->slab.set == tally->set);
    ASSERT(slab->pool == tally->set->pool && slab_class_of(slab) == slab->slab.size_class);
    size_t carved = 0;
    size_t in_use = 0;
    FOR_EACH_SLOT (slot, slab) {
        carved++;
        in_use += is_in_use(slot);
    }
    size_t listed = slab->slab.free_count;
    ASSERT(in_use <= slab->live);
    ASSERT(slab->purged.pages ? slab->live + listed < carved : slab->live + listed == carved);
    const struct slot *slot = (struct slot *)((char *)slab + slab->slab.first_free);
    for (; listed > 0; listed--, slot = slot->next)
        ASSERT(span_of(slot) == slab && !is_in_use(slot));
    tally->slabs++;
    tally->used += slab->live * slab_stride(slab);
}

static void validate_slab_set(struct slab_set *set)
{
    struct slab_tally tally = {.set = set};
    lock_take(slab_set_lock(set));
    slab_set_each_slab(set, validate_slab, &tally);
    ASSERT(tally.slabs == set->slabs && tally.used == set->used);
    for (size_t i = 0; i < SIZE_CLASSES; i++)
        for (const struct span *slab = set->open[i]; slab; slab = slab->next)
            ASSERT(slab->slab.size_class == i && slab_is_open(slab));
    lock_drop(slab_set_lock(set));
}

static void validate_bins(const struct bins *bins)
{
    for (size_t i = 0; bins && i < SIZE_CLASSES; i++)
        for (const struct slot *slot = bins->first[i]; slot; slot = slot->next)
            ASSERT(slab_class_of(slot) == i && !is_in_use(slot));
}

void validate_pool(struct pool *pool, const struct cache *cache)
{
    for (size_t i = 0; i < POOL_CHAINS; i++)
        validate_chain(pool, &pool->chains[i]);
    lock_take(pool_lock(pool));
    for (const struct span *span = pool->large; span; span = span->next)
        ASSERT(span->kind == SPAN_LARGE && span->pool == pool && span->live == 1 &&
               span->end + span->size <= span_size(span));
    if (pool->slab_set) {
        validate_slab_set(pool->slab_set);
        validate_bins(pool->bins);
    }
    lock_drop(pool_lock(pool));
    validate_slab_set(slab_set_lasting(cache, false));
    validate_slab_set(slab_set_lasting(cache, true));
    validate_bins(cache->bins);
    validate_bins(cache->bare_bins);
}
