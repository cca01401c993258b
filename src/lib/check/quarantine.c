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

struct quarantined {
    struct span *_Atomic span;
    size_t size;
    char scope_name[POOL_SCOPE_NAME_MAX + 1];
};

struct queue {
    struct quarantined *entries;
    size_t capacity, oldest, count, units;
};

/* Under `lock`. */
static struct lock lock;
static struct quarantined *entries;
static struct queue first; /* never emptied: lasting state is mostly made by the first scopes */
static struct queue with_live, empty;

/* A fault handler uses these too. */
static _Atomic size_t evictions;
static atomic_bool frozen;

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
    struct quarantined *entry = &queue->entries[queue->oldest];
    struct span *span = entry->span;
    evictions++;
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

/* The entry comes first, since another thread may fault as soon as the span is protected. */
static bool enter(struct queue *queue, struct span *span, const struct pool_scope *scope)
{
    struct quarantined *entry = &queue->entries[(queue->oldest + queue->count) % queue->capacity];
    entry->size = span_size(span);
    strncpy(entry->scope_name, scope->name, POOL_SCOPE_NAME_MAX);
    entry->span = span;
    arena_set_listed(span, false);
    if (!os_protect(span, entry->size, PROT_NONE)) {
        arena_set_listed(span, true);
        entry->span = NULL;
        return false;
    }
    queue->count++;
    queue->units += entry->size / UNIT_SIZE;
    return true;
}

bool quarantine_add(struct span *span, const struct pool_scope *scope)
{
    if (!entries)
        return false;
    size_t size = span_size(span);
    const void *contents = span->kind == SPAN_LARGE ? large_allocation(span) : NULL;

    lock_take(&lock);
    struct queue *queue = queue_for(span);
    while (!frozen && (queue->count == queue->capacity || queue->units > QUEUE_UNITS_MAX))
        evict(queue);
    bool added = queue->count < queue->capacity && enter(queue, span, scope);
    /* Only now, or another thread could read zeros and not fault. */
    if (added && contents)
        os_purge_between(contents, (char *)span + size);
    lock_drop(&lock);
    return added;
}

static const struct quarantined *entry_at(const void *address)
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

bool quarantine_has_let_go(void)
{
    static THREAD_LOCAL size_t seen;
    size_t before = seen;
    return (seen = evictions) != before;
}

bool quarantine_keep(const void *address)
{
    frozen = true;
    return quarantine_holds(address);
}

struct released quarantine_explain(const void *address)
{
    const struct quarantined *entry = entry_at(address);
    struct span *span = entry ? entry->span : NULL;
    struct released found = {.scope_name = entry ? entry->scope_name : ""};
    if (!span || !os_protect(span, entry->size, PROT_READ))
        return found;
    found.allocation = span_allocation_at(span, address);
    if (found.allocation) {
        found.size = meter_size_of(found.allocation);
        found.tag = chunk_of(found.allocation)->tag;
        found.explicit = chunk_state(chunk_of(found.allocation)) == CHUNK_EXPLICIT;
    }
    os_protect(span, entry->size, PROT_NONE);
    return found;
}

void quarantine_locks(lock_action *action)
{
    action(&lock);
}
