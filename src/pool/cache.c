#include "pool/cache.h"

struct span *cache_take(struct cache *cache, size_t units, enum span_kind kind, bool *zeroed)
{
    struct span *span = units < CACHE_BINS ? span_pop(&cache->bins[units]) : NULL;
    if (span) {
        cache->units -= (uint32_t)units;
        *zeroed = false;
    } else if (!(span = arena_take(units, zeroed))) {
        return NULL;
    }
    return span_start(span, units, kind);
}

/* The biggest go first: blocks are what every request needs. */
static NOINLINE void evict(struct cache *cache)
{
    while (cache->units > cache->capacity) {
        unsigned bin = CACHE_BINS - 1 - (unsigned)__builtin_clz(cache->occupied);
        struct span *span = span_pop(&cache->bins[bin]);
        if (span) {
            cache->units -= bin;
            arena_give(span, bin);
        } else {
            cache->occupied &= ~(1U << bin);
        }
    }
}

void cache_put(struct cache *cache, struct span *span)
{
    store_relaxed(&span->owner, SPAN_NO_OWNER);
    span->kind = SPAN_UNUSED;
    /* Nobody asks for the size that a buffer has grown to: such spans would only pile up. */
    if (span->units >= CACHE_BINS || span->grown) {
        arena_give(span, span->units);
        return;
    }
    span_push(&cache->bins[span->units], span);
    cache->occupied |= 1U << span->units;
    cache->units += span->units;
    if (cache->units > cache->capacity)
        evict(cache);
}

void cache_resize(struct cache *cache, uint32_t capacity)
{
    cache->capacity = capacity;
    evict(cache);
}

void cache_decay(struct cache *cache)
{
    if (arena_is_mostly_empty()) {
        uint32_t capacity = cache->capacity;
        cache_resize(cache, 0);
        cache->capacity = capacity;
    }
    arena_decay();
}
