#include "check/quarantine.h"

#include <string.h>
#include <sys/mman.h>

/*
 * Each entry can cost two mappings, of the 65,530 that a process may have, and keeps up to a block
 * of pages. docs/safety.md states these bounds.
 */
enum {
    FIRST_ENTRIES = 256,
    LIVE_ENTRIES = 4096,
    EMPTY_ENTRIES = 256,
    QUEUE_UNITS_MAX = 16384
};

struct entry {
    struct span *_Atomic span;
    size_t size;
    char scope_name[POOL_SCOPE_NAME_MAX + 1];
};

struct queue {
    struct entry *entries;
    size_t capacity, oldest, count, units;
};

/* Under `lock`. */
static struct lock lock;
static struct entry *entries;
static struct queue first; /* never emptied: lasting state is mostly made by the first scopes */
static struct queue with_live, empty;

void quarantine_start(void)
{
    entries = os_map((FIRST_ENTRIES + LIVE_ENTRIES + EMPTY_ENTRIES) * sizeof *entries);
    if (!entries)
        return;
    first = (struct queue){.entries = entries, .capacity = FIRST_ENTRIES};
    with_live = (struct queue){.entries = entries + FIRST_ENTRIES, .capacity = LIVE_ENTRIES};
    empty = (struct queue){.entries = with_live.entries + LIVE_ENTRIES, .capacity = EMPTY_ENTRIES};
}

static void evict(struct queue *queue)
{
    struct entry *entry = &queue->entries[queue->oldest];
    struct span *span = entry->span;
    if (os_protect(span, entry->size, PROT_READ | PROT_WRITE)) {
        arena_set_listed(span, true);
        cache_put(&thread.cache, span);
    }
    entry->span = NULL;
    queue->units -= entry->size / UNIT_SIZE;
    queue->oldest = (queue->oldest + 1) % queue->capacity;
    queue->count--;
}

static struct queue *queue_for(const struct span *span)
{
    if (span->kind == SPAN_PACKED || span_in_use(span) == 0)
        return &empty;
    return span->units == 1 && first.count < first.capacity ? &first : &with_live;
}

bool quarantine_add(struct span *span, const struct pool_scope *scope)
{
    if (!entries)
        return false;
    size_t size = span_size(span);
    if (span->kind == SPAN_LARGE)
        os_purge_between(large_allocation(span), (char *)span + size);

    lock_take(&lock);
    struct queue *queue = queue_for(span);
    while (queue->count == queue->capacity || queue->units > QUEUE_UNITS_MAX)
        evict(queue);
    arena_set_listed(span, false);
    bool added = os_protect(span, size, PROT_NONE);
    if (!added)
        arena_set_listed(span, true);
    if (added) {
        struct entry *entry = &queue->entries[(queue->oldest + queue->count++) % queue->capacity];
        queue->units += size / UNIT_SIZE;
        entry->size = size;
        strncpy(entry->scope_name, scope->name, POOL_SCOPE_NAME_MAX);
        entry->span = span;
    }
    lock_drop(&lock);
    return added;
}

static const struct entry *entry_at(const void *address)
{
    for (size_t i = 0; entries && i < FIRST_ENTRIES + LIVE_ENTRIES + EMPTY_ENTRIES; i++) {
        uintptr_t start = (uintptr_t)entries[i].span;
        if (start && (uintptr_t)address - start < entries[i].size)
            return &entries[i];
    }
    return NULL;
}

bool quarantine_holds(const void *address)
{
    return entry_at(address) != NULL;
}

bool quarantine_explain(const void *address, struct released *found)
{
    const struct entry *entry = entry_at(address);
    struct span *span = entry ? entry->span : NULL;
    if (!span)
        return false;
    *found = (struct released){.scope_name = entry->scope_name};
    if (os_protect(span, entry->size, PROT_READ))
        found->allocation = span_allocation_at(span, address);
    if (found->allocation) {
        found->size = meter_size_of(found->allocation);
        found->tag = chunk_of(found->allocation)->tag;
        found->explicit = chunk_state(chunk_of(found->allocation)) == CHUNK_EXPLICIT;
    }
    return true;
}

void quarantine_locks(lock_action *action)
{
    action(&lock);
}
