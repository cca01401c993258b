#include "pool/arena/slack.h"

enum {
    TABLES = 4, /* so that threads seldom share one */
    ENTRIES = 64,
    PAGE_MIN = 4096
};

_Static_assert((TABLES) * (ENTRIES) <= UINT8_MAX + 1, "a span names its entry in one byte");

/* Changed under `lock`. */
static struct slack_table {
    _Alignas(64) struct lock lock;
    unsigned hand; /* the next to be pushed out */
    uint64_t taken;
    struct slack_entry {
        _Atomic(const struct span *) span;
        size_t start, end; /* offsets, since a scan would take an address for a reference */
    } entries[ENTRIES];
} tables[TABLES];

void slack_locks(lock_action *action)
{
    for (size_t i = 0; i < TABLES; i++)
        action(&tables[i].lock);
}

void slack_note(const struct cache *cache, struct span *span, size_t used)
{
    if (span_size(span) - used < max_size(used / 8, PAGE_MIN))
        return;
    struct slack_table *table = &tables[cache->number % TABLES];
    lock_take(&table->lock);
    bool full = table->taken == UINT64_MAX;
    size_t index = full ? table->hand++ % ENTRIES : (size_t)__builtin_ctzll(~table->taken);
    struct slack_entry *entry = &table->entries[index];
    const char *oldest = (const char *)load_relaxed(&entry->span);
    if (full)
        os_purge_between(oldest + entry->start, oldest + entry->end);
    table->taken |= UINT64_C(1) << index;
    entry->start = used;
    entry->end = span_size(span);
    /* Release: a holder that finds its entry gone uses the pages with no lock. */
    atomic_store_explicit(&entry->span, span, memory_order_release);
    lock_drop(&table->lock);
    span->slack_entry = (uint8_t)(cache->number % TABLES * ENTRIES + index);
}

void slack_forget(const struct span *span)
{
    struct slack_table *table = &tables[span->slack_entry / ENTRIES];
    size_t index = span->slack_entry % ENTRIES;
    if (table->entries[index].span != span)
        return;
    lock_take(&table->lock);
    if (load_relaxed(&table->entries[index].span) == span) {
        store_relaxed(&table->entries[index].span, NULL);
        table->taken &= ~(UINT64_C(1) << index);
    }
    lock_drop(&table->lock);
}
