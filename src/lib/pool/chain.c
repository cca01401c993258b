#include "pool/chain.h"

#include "pool/validate.h"

enum {
    /* Left unused, or the processor prefetches on into a block that may be another thread's. */
    PREFETCH_GAP = 2048
};

static void mark_free(char *allocation, size_t stride)
{
    if (stride > 0)
        store_relaxed(&chunk_of(allocation)->word, (uint32_t)stride);
}

/* From the cursor to the block's end. */
static size_t block_left(const struct chain *chain)
{
    return chain->block ? (size_t)((char *)chain->block + chain->block->end - chain->cursor) : 0;
}

void chain_close(struct chain *chain)
{
    if (!chain->block)
        return;
    mark_free(chain->cursor, block_left(chain));
    chain->block->live -= (uint32_t)chain_left(chain);
    chain->end = chain->cursor;
}

bool chain_reopen(struct chain *chain, size_t stride, size_t most)
{
    chain_close(chain);
    if (block_left(chain) < stride)
        return false;
    size_t opened = min_size(block_left(chain), most);
    chain->end = chain->cursor + opened;
    chain->block->live += (uint32_t)opened;
    return true;
}

struct span *chain_extend(struct chain *chain, struct cache *cache, size_t block_size, size_t most,
                          bool dense)
{
    struct span *block =
        cache_take(cache, &(struct run_spec){.units = 1, .dense = dense}, SPAN_CHUNKS);
    if (!block)
        return NULL;
    block->end = (uint32_t)min_size(block_size, UNIT_SIZE - PREFETCH_GAP);
    block->live = (uint32_t)min_size(block->end - SPAN_FIRST, most);
    span_link(&chain->list, block);
    chain->blocks++;
    chain->block = block;
    chain->cursor = (char *)block + SPAN_FIRST;
    chain->end = chain->cursor + block->live;
    return block;
}

void chain_align(struct chain *chain, size_t alignment)
{
    size_t gap = align_gap(chain->cursor, alignment);
    mark_free(chain->cursor, gap);
    chain->block->live -= (uint32_t)gap;
    chain->cursor += gap;
}

bool chain_resize(struct chain *chain, void *allocation, size_t stride)
{
    size_t old_stride = chunk_size(chunk_of(allocation));
    if (chain_resize_newest(chain, allocation, old_stride, stride))
        return true;
    if (stride > old_stride)
        return false;
    mark_free((char *)allocation + stride, old_stride - stride);
    span_of(allocation)->live -= (uint32_t)(old_stride - stride);
    census_fence();
    store_relaxed(&chunk_of(allocation)->word, (uint32_t)stride + CHUNK_LIVE);
    return true;
}

static void forget_lane(struct chain *chain)
{
    chain->cursor = chain->end = NULL;
    chain->block = NULL;
}

void chain_drop(struct chain *chain, struct span *block, struct cache *cache)
{
    VALIDATE(validate_block(chain, block));
    ASSERT(span_in_use(block) == 0);
    if (chain->block == block)
        forget_lane(chain);
    if (span_of(chain->shared_end) == block)
        chain->shared_end = NULL;
    chain->blocks--;
    span_unlink(&chain->list, block);
    cache_put(cache, block);
}

void chain_prune(struct chain *chain, struct cache *cache)
{
    for (struct span *block = load_relaxed(&chain->list), *next; block; block = next) {
        next = block->next;
        if (span_in_use(block) == 0)
            chain_drop(chain, block, cache);
    }
}

struct span *chain_dissolve(struct chain *chain)
{
    chain_close(chain);
    forget_lane(chain);
    struct span *newest = load_relaxed(&chain->list);
    struct span *oldest = NULL;
    for (struct span *block; (block = span_pop(&newest));)
        span_push(&oldest, block);
    store_relaxed(&chain->list, NULL);
    chain->blocks = 0;
    chain->shared_end = NULL;
    return oldest;
}

size_t chain_in_use(const struct chain *chain)
{
    size_t bytes = 0;
    for (const struct span *block = load_relaxed(&chain->list); block; block = block->next)
        bytes += span_in_use(block);
    return bytes - chain_left(chain);
}
