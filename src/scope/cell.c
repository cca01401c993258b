#include "scope/cell.h"

#include "pool/span.h"

enum {
    DEFAULT_REST = 32
};

static struct lock lock;
static size_t rest = DEFAULT_REST;

/* Under `lock`, except that record_each reads the slabs without it. */
static struct store {
    struct record *oldest, *newest;
    size_t waiting;
    _Atomic(struct span *)
        slabs; /* `balance` counts a slab's records; the header takes the first */
} stores[RECORD_KINDS];

static struct record *slab_record(struct span *slab, size_t index)
{
    return (struct record *)slab + 1 + index;
}

static struct record *carve(struct store *store)
{
    struct span *slab = store->slabs;
    if (!slab || (size_t)slab->balance == UNIT_SIZE / RECORD_SIZE - 1) {
        bool zeroed;
        void *run = arena_take(1, &zeroed);
        if (!run)
            return NULL;
        slab = span_start(run, 1, SPAN_PACKED);
        slab->next = store->slabs;
        store->slabs = slab;
    }
    struct record *record = slab_record(slab, (size_t)slab->balance);
    /* Volatile, or this becomes a call to memset, which a hook cannot afford. */
    for (size_t i = 0; i < RECORD_SIZE / sizeof(uintptr_t); i++)
        ((volatile uintptr_t *)record)[i] = 0;
    slab->balance++;
    return record;
}

void *record_take_shared(enum record_kind kind)
{
    struct store *store = &stores[kind];
    lock_take(&lock);
    struct record *record = store->oldest;
    if (store->waiting > rest) {
        store->oldest = record->next;
        store->waiting--;
    } else {
        record = carve(store);
    }
    lock_drop(&lock);
    return record;
}

void record_retire(enum record_kind kind, void *record)
{
    struct store *store = &stores[kind];
    lock_take(&lock);
    *(store->waiting++ ? &store->newest->next : &store->oldest) = record;
    store->newest = record;
    lock_drop(&lock);
}

void record_flush(struct record_spares *spares)
{
    for (enum record_kind kind = 0; kind < RECORD_KINDS; kind++)
        while (spares->first[kind])
            record_retire(kind, record_take(spares, kind));
}

void record_set_rest(size_t records)
{
    rest = records;
}

void record_each(enum record_kind kind, void (*visit)(void *record))
{
    for (struct span *slab = stores[kind].slabs; slab; slab = slab->next)
        for (size_t i = 0; i < (size_t)slab->balance; i++)
            visit(slab_record(slab, i));
}

void record_locks(lock_action *action)
{
    action(&lock);
}
