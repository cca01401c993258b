#include "site/pinned.h"

#include "pool/pool.h"
#include "site/site.h"

enum {
    GRACE_SCOPES = 4,
    WAITING_UNITS_MAX = 64, /* what waits here stays ours even when freed, and a thread may idle */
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
    site_blame(key);
}

/* Nothing walks the span after this, so the chunks in its purged pages are not missed. */
static void judge(struct span *span, bool learn)
{
    struct recent_keys recent;
    recent.used = 0;
    const char *unused = (char *)span + SPAN_FIRST;
    if (span->kind == SPAN_LARGE) {
        unused = (char *)large_allocation(span) + span->size;
        if (learn)
            blame(&recent, chunk_of(large_allocation(span))->tag);
    } else {
        for (struct chunk *c = block_first(span); c < block_end(span); c = chunk_next(c)) {
            if (!chunk_state(c))
                continue;
            if (learn)
                blame(&recent, c->tag);
            os_purge_between(unused, c);
            unused = (char *)chunk_next(c);
        }
    }
    os_purge_between(unused, (char *)span + span_size(span));
}

static void let_go_oldest(struct pinned *pinned, struct cache *cache)
{
    struct span *span = span_pop(&pinned->oldest);
    pinned->units -= span->units;
    if (span_is_pinned(span))
        judge(span, span->pinned.learn);
    span_unpin(span, cache);
}

void pinned_add(struct pinned *pinned, struct cache *cache, struct span *list, bool learn)
{
    for (struct span *span; (span = span_pop(&list));) {
        span->next = NULL;
        span->pinned.since = pinned->clock;
        span->pinned.learn = learn;
        *(pinned->oldest ? &pinned->newest->next : &pinned->oldest) = span;
        pinned->newest = span;
        pinned->units += span->units;
        while (pinned->units > min_size(WAITING_UNITS_MAX, cache->capacity))
            let_go_oldest(pinned, cache);
    }
}

void pinned_age(struct pinned *pinned, struct cache *cache)
{
    pinned->clock++;
    while (pinned->oldest &&
           (!span_is_pinned(pinned->oldest) ||
            (uint16_t)(pinned->clock - pinned->oldest->pinned.since) > GRACE_SCOPES))
        let_go_oldest(pinned, cache);
}

void pinned_flush(struct pinned *pinned, struct cache *cache)
{
    while (pinned->oldest)
        let_go_oldest(pinned, cache);
}
