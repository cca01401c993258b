#include "pool/large.h"

#include <string.h>

#define LARGE_MAX (ARENA_UNITS_MAX * UNIT_SIZE / 2)
#define CLEAR_MAX ((size_t)32 << 20) /* where glibc too stops reusing memory */

static size_t units_for(size_t bytes)
{
    return align_up(bytes, UNIT_SIZE) / UNIT_SIZE;
}

/* The header takes the unit before the aligned address, and the rest of the slack goes back. */
static struct span *take_aligned(size_t units, size_t alignment, bool *zeroed)
{
    size_t slack = alignment / UNIT_SIZE - 1;
    char *run = arena_take(units + slack, zeroed);
    if (!run)
        return NULL;
    size_t before = align_gap(run + UNIT_SIZE, alignment) / UNIT_SIZE;
    char *start = run + before * UNIT_SIZE;
    arena_give(run, before);
    arena_give(start + units * UNIT_SIZE, slack - before);
    return span_start(start, units, SPAN_LARGE);
}

struct span *large_create(struct cache *cache, size_t size, size_t spare, size_t alignment,
                          bool *zeroed)
{
    if (size > LARGE_MAX || alignment > LARGE_MAX)
        return NULL;
    size_t offset = min_size(align_up(SPAN_FIRST, alignment), UNIT_SIZE);
    size_t units = units_for(offset + max_size(size, 1) + spare);
    struct span *span = alignment > UNIT_SIZE ? take_aligned(units, alignment, zeroed)
                                              : cache_take(cache, units, SPAN_LARGE, zeroed);
    if (span) {
        span->live = 1;
        span->end = (uint32_t)offset;
        span->size = size;
    }
    return span;
}

void large_clear(struct span *span)
{
    char *start = large_allocation(span);
    size_t head = align_gap(start, os_page_size());
    bool purged =
        span->size > CLEAR_MAX && os_purge(start + head, span_size(span) - span->end - head);
    memset(start, 0, purged ? head : span->size);
}

bool large_resize(struct span *span, size_t size)
{
    if (size > LARGE_MAX)
        return false;
    size_t units = units_for(span->end + size);
    if (units > span->units) {
        if (!arena_extend(span, span->units, units - span->units))
            return false;
        annotate_reuse((char *)span + span_size(span), (units - span->units) * UNIT_SIZE);
        span->units = (uint32_t)units;
        span->grown = true;
    } else if (size < span->size && units <= span->units / 2) {
        return false;
    }
    span->size = size;
    return true;
}

void large_link(large_list *list, struct span *span)
{
    span->previous = NULL;
    span->next = load_relaxed(list);
    if (span->next)
        span->next->previous = span;
    store_relaxed(list, span);
}

void large_unlink(large_list *list, struct span *span)
{
    if (span->next)
        span->next->previous = span->previous;
    if (span->previous)
        span->previous->next = span->next;
    else /* Release: a pool that finds its list empty may end, and be used again, with no lock. */
        atomic_store_explicit(list, span->next, memory_order_release);
}
