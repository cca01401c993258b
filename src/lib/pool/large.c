#include "pool/large.h"

#include <string.h>

#include "pool/arena/slack.h"

#define LARGE_MAX (UNITS_MAX * UNIT_SIZE / 2)
#define CLEAR_MAX ((size_t)32 << 20) /* where glibc too stops reusing memory */

/*
 * From here glibc gives an allocation pages of its own, so programs may protect those, or hide them
 * from a child. Our header then needs a page to itself.
 */
#define OWN_PAGES_MIN ((size_t)128 << 10)

static size_t units_for(size_t bytes)
{
    return align_up(bytes, UNIT_SIZE) / UNIT_SIZE;
}

static size_t offset_for(size_t size, size_t alignment)
{
    if (size >= OWN_PAGES_MIN)
        alignment = max_size(alignment, os_page_size());
    return min_size(align_up(SPAN_FIRST, alignment), UNIT_SIZE);
}

/* One that may be used sparsely gets fresh pages instead, if it is huge or has few old ones. */
static void clear(struct span *span, bool patchy)
{
    char *start = large_allocation(span);
    bool purges = span->size > CLEAR_MAX || (patchy && span->size >= OWN_PAGES_MIN);
    if (!purges || !os_purge(start, span_size(span) - span->end))
        memset(start, 0, span->size);
}

struct span *large_create(struct cache *cache, const struct alloc_spec *spec, uint32_t state)
{
    if (spec->size > LARGE_MAX || spec->alignment > LARGE_MAX)
        return NULL;
    size_t offset = offset_for(spec->size, spec->alignment);
    struct run_spec run = {.units = units_for(offset + max_size(spec->size, 1) + spec->spare),
                           .alignment = spec->alignment > UNIT_SIZE ? spec->alignment : 0};
    struct span *span = cache_take(cache, &run, SPAN_LARGE);
    if (!span)
        return NULL;
    span->live = 1;
    span->end = (uint32_t)offset;
    span->size = spec->size;
    store_relaxed(&chunk_of(large_allocation(span))->word, state);
    chunk_of(large_allocation(span))->tag = spec->tag;
    if (spec->zeroed && !run.zeroed)
        clear(span, run.patchy);
    if (!run.zeroed)
        slack_note(cache, span, offset + spec->size);
    return span;
}

void large_set_size(const struct cache *cache, struct span *span, size_t size)
{
    slack_forget(span);
    span->size = size;
    slack_note(cache, span, span->end + size);
}

bool large_resize(const struct cache *cache, struct span *span, size_t size)
{
    if (size > LARGE_MAX || span->end < offset_for(size, 1))
        return false;
    size_t units = units_for(span->end + size);
    if (units > span->units) {
        size_t more = units - span->units;
        if (!arena_extend(span, span->units, more))
            return false;
        annotate_reuse((char *)span + span_size(span), more * UNIT_SIZE);
        if (span->surviving)
            surviving_bytes += more * UNIT_SIZE;
        span->units = (uint32_t)units;
        span->grown = true;
    } else if (size < span->size && units <= span->units / 2) {
        return false;
    }
    large_set_size(cache, span, size);
    return true;
}
