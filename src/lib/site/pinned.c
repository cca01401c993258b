#include "site/pinned.h"

#include "pool/pool.h"
#include "site/site.h"

enum {
    GRACE_SCOPES = 4,
    /* What waits here stays ours even when freed, and a thread may idle. */
    WAITING_UNITS_MAX = 64,
    WAITING_UNITS_OF_PROCESS = 256,
    RECENT_KEYS_BITS = 6
};

/* Sites are struck once for each span that they pin, not once for each survivor in it. */
struct recent_keys {
    uint64_t used;
    uint32_t keys[1 << RECENT_KEYS_BITS];
};

static void blame(struct recent_keys *recent, uint32_t key)
{
    size_t slot = hash_bits(key, RECENT_KEYS_BITS);
    if (recent->used >> slot & 1 && recent->keys[slot] == key)
        return;
    recent->used |= UINT64_C(1) << slot;
    recent->keys[slot] = key;
    site_blame(site_key_of_tag(key));
}

/* Acquire: another thread's last writes to what it freed must come before the purge. */
static bool is_free(const struct chunk *chunk)
{
    return !(atomic_load_explicit(&chunk->word, memory_order_acquire) & CHUNK_STATE_MASK);
}

/* Free neighbours are joined first, so that the block can still be walked. */
static void judge_block(struct span *block, struct recent_keys *recent)
{
    for (struct chunk *c = block_first(block); c < block_end(block);) {
        struct chunk *hole = c;
        while (c < block_end(block) && is_free(c))
            c = chunk_next(c);
        if (c > hole) {
            store_relaxed(&hole->word, (uint32_t)((char *)c - (char *)hole));
            os_purge_between(hole + 1,
                             c < block_end(block) ? (char *)c : (char *)block + UNIT_SIZE);
            continue;
        }
        if (block->pinned.tagged)
            blame(recent, c->tag);
        c = chunk_next(c);
    }
}

static void judge(struct span *span)
{
    struct recent_keys recent;
    recent.used = 0;
    if (span->kind == SPAN_CHUNKS) {
        judge_block(span, &recent);
        return;
    }
    if (span->pinned.tagged)
        blame(&recent, chunk_of(large_allocation(span))->tag);
    os_purge_between((char *)large_allocation(span) + span->size, (char *)span + span_size(span));
}

static void let_go_oldest(struct pinned *pinned, struct cache *cache)
{
    struct span *span = span_pop(&pinned->oldest);
    pinned->units -= span->units;
    if (span_is_pinned(span))
        judge(span);
    span_unpin(span, cache);
}

void pinned_add(struct pinned *pinned, struct cache *cache, struct span *list)
{
    size_t most = cache->spares ? cache_share(WAITING_UNITS_OF_PROCESS, WAITING_UNITS_MAX) : 0;
    for (struct span *span; (span = span_pop(&list));) {
        span->next = NULL;
        span->pinned.since = (uint8_t)pinned->clock;
        *(pinned->oldest ? &pinned->newest->next : &pinned->oldest) = span;
        pinned->newest = span;
        pinned->units += span->units;
        while (pinned->units > most)
            let_go_oldest(pinned, cache);
    }
}

void pinned_age(struct pinned *pinned, struct cache *cache)
{
    pinned->clock++;
    while (pinned->oldest &&
           (!span_is_pinned(pinned->oldest) ||
            (uint8_t)(pinned->clock - pinned->oldest->pinned.since) > GRACE_SCOPES))
        let_go_oldest(pinned, cache);
}

void pinned_flush(struct pinned *pinned, struct cache *cache)
{
    while (pinned->oldest)
        let_go_oldest(pinned, cache);
}
