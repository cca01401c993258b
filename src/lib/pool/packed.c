#include "pool/packed.h"

#include "pool/arena/annotate.h"

enum {
    FAILURES_MAX = 4
};

static void move_to(struct packed *packed, struct span *block)
{
    if (packed->block)
        packed->block->packed.used = (uint32_t)(packed->cursor - (char *)packed->block);
    packed->used_elsewhere = packed_in_use(packed);
    packed->block = block;
    packed_place(packed, (char *)block + block->packed.used);
    packed->end = (char *)block + block->end;
    if (packed->fast_end)
        packed->fast_end = packed->end;
}

static struct span *add_block(struct packed *packed, struct cache *cache, size_t block_size)
{
    struct span *block = cache_take(cache, &(struct run_spec){.units = 1}, SPAN_PACKED);
    if (!block)
        return NULL;
    annotate_hide((char *)block + SPAN_FIRST, UNIT_SIZE - SPAN_FIRST);
    block->end = (uint32_t)block_size;
    block->packed.used = SPAN_FIRST;
    block->packed.failures = 0;
    block->next = NULL;
    *(packed->newest ? &packed->newest->next : &packed->oldest) = block;
    packed->newest = block;
    if (!packed->first_hopeful)
        packed->first_hopeful = block;
    packed->blocks++;
    return block;
}

static struct span *find_block(struct packed *packed, size_t size, size_t alignment)
{
    for (struct span *block = packed->first_hopeful; block; block = block->next) {
        if (block != packed->block && align_up(block->packed.used, alignment) + size <= block->end)
            return block;
        /* An older block has failed at least as often, so all before this one are done too. */
        if (++block->packed.failures > FAILURES_MAX)
            packed->first_hopeful = block->next;
    }
    return NULL;
}

void *packed_take_elsewhere(struct packed *packed, struct cache *cache, size_t block_size,
                            size_t size, size_t alignment)
{
    struct span *block = find_block(packed, size, alignment);
    if (!block && !(block = add_block(packed, cache, block_size)))
        return NULL;
    move_to(packed, block);
    void *allocation = NULL;
    packed_take(packed, packed->end, size, alignment, &allocation);
    return allocation;
}

struct span *packed_dissolve(struct packed *packed)
{
    struct span *oldest = packed->oldest;
    packed->block = packed->oldest = packed->newest = packed->first_hopeful = NULL;
    packed->blocks = packed->used_elsewhere = 0;
    return oldest;
}
