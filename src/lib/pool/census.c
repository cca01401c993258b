#include "pool/census.h"

#include "pool/pool.h"

static void root_between(const struct census *census, const void *start, const void *end)
{
    if (start < end)
        census->root(start, (size_t)((const char *)end - (const char *)start), census->data);
}

static void visit_survivor(const struct census *census, void *allocation, size_t size, bool tagged)
{
    census->survivor(allocation, size, tagged ? chunk_of(allocation)->tag : 0, census->data);
}

/*
 * Chunks are written in order, each before its allocation is used. So a wrong one, which a stopped
 * malloc or an open lane may leave, has nothing live after it.
 */
static void visit_block(const struct census *census, struct span *block)
{
    const struct pool *pool = block->settled ? NULL : load_relaxed(&block->pool);
    uintptr_t end = (uintptr_t)block + min_size(block->end, UNIT_SIZE);
    if (pool && span_of(pool->chains[POOL_OWN].cursor) == block)
        end = min_size(end, (uintptr_t)pool->chains[POOL_OWN].cursor);
    for (struct chunk *c = block_first(block); (uintptr_t)(c + 1) < end && chunk_size(c);
         c = chunk_next(c)) {
        if (!chunk_state(c))
            continue;
        if (block->settled)
            visit_survivor(census, c + 1, chunk_size(c) - sizeof *c, block->pinned.tagged);
        else
            root_between(census, c + 1,
                         (void *)min_size((uintptr_t)chunk_next(c), (uintptr_t)block + UNIT_SIZE));
    }
}

static void visit_slab(const struct census *census, struct span *slab)
{
    FOR_EACH_SLOT (slot, slab) {
        const struct chunk *chunk = chunk_of(slot);
        size_t size = chunk_size(chunk) - sizeof *chunk;
        if (chunk_state(chunk) == CHUNK_SLOT && load_relaxed(&slab->pool))
            root_between(census, slot, slot + size);
        else if (chunk_state(chunk))
            visit_survivor(census, slot, size, true);
    }
}

static void visit_large(const struct census *census, struct span *span)
{
    char *start = (char *)span + min_size(span->end, span_size(span));
    size_t size = min_size(span->size, span_size(span) - (size_t)(start - (char *)span));
    if (!span->settled)
        root_between(census, start, start + size);
    else if (chunk_state(chunk_of(start)))
        visit_survivor(census, start, size, span->pinned.tagged);
}

static void visit_span(void *run, const void *data)
{
    const struct census *census = data;
    struct span *span = run;
    if (census->wants && !census->wants(span, span_size(span)))
        return;
    if (span->kind == SPAN_CHUNKS)
        visit_block(census, span);
    else if (span->kind == SPAN_SLAB && span->settled)
        visit_slab(census, span);
    else if (span->kind == SPAN_SLAB && slab_is_bare(span))
        root_between(census, (char *)span + SLAB_FIRST_MIN,
                     (char *)span + min_size(span->end, UNIT_SIZE));
    else if (span->kind == SPAN_LARGE)
        visit_large(census, span);
    else if (span->kind == SPAN_PACKED)
        root_between(census, (char *)span + SPAN_FIRST, (char *)span + span_size(span));
}

void census_take(const struct census *census)
{
    arena_each_listed(visit_span, census);
}

size_t census_surviving_bytes(void)
{
    /* Slab sets report late, and a slab may have moved since, so the sum can be a little below 0.
     */
    size_t bytes = load_relaxed(&surviving_bytes);
    return bytes > SIZE_MAX / 2 ? 0 : bytes;
}

void census_free(struct cache *cache, void *allocation)
{
    if (span_of(allocation)->kind == SPAN_SLAB)
        slot_free(allocation, cache);
    else
        pool_free(NULL, cache, allocation);
}
