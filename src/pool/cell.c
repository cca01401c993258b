#include "pool/cell.h"

#include "pool/span.h"

enum {
    DEFAULT_REST = 32
};

static struct lock lock;
static size_t rest = DEFAULT_REST;

/* Under `lock`, except that cell_each reads the slabs without it. */
static struct store {
    struct cell *oldest, *newest;
    size_t waiting;
    _Atomic(struct span *) slabs; /* `balance` counts a slab's cells; the header takes the first */
} stores[CELL_KINDS];

static struct cell *slab_cell(struct span *slab, size_t index)
{
    return (struct cell *)slab + 1 + index;
}

static struct cell *carve(struct store *store)
{
    struct span *slab = store->slabs;
    if (!slab || (size_t)slab->balance == UNIT_SIZE / CELL_SIZE - 1) {
        bool zeroed;
        void *run = arena_take(1, &zeroed);
        if (!run)
            return NULL;
        slab = span_start(run, 1, SPAN_PACKED);
        slab->next = store->slabs;
        store->slabs = slab;
    }
    struct cell *cell = slab_cell(slab, (size_t)slab->balance);
    /* Volatile, or this becomes a call to memset, which a hook cannot afford. */
    for (size_t i = 0; i < CELL_SIZE / sizeof(uintptr_t); i++)
        ((volatile uintptr_t *)cell)[i] = 0;
    slab->balance++;
    return cell;
}

void *cell_take_shared(enum cell_kind kind)
{
    struct store *store = &stores[kind];
    lock_take(&lock);
    struct cell *cell = store->oldest;
    if (store->waiting > rest) {
        store->oldest = cell->next;
        store->waiting--;
    } else {
        cell = carve(store);
    }
    lock_drop(&lock);
    return cell;
}

void cell_retire(enum cell_kind kind, void *cell)
{
    struct store *store = &stores[kind];
    lock_take(&lock);
    *(store->waiting++ ? &store->newest->next : &store->oldest) = cell;
    store->newest = cell;
    lock_drop(&lock);
}

void cell_flush(struct cell_spares *spares)
{
    for (enum cell_kind kind = 0; kind < CELL_KINDS; kind++)
        while (spares->first[kind])
            cell_retire(kind, cell_take(spares, kind));
}

void cell_set_rest(size_t cells)
{
    rest = cells;
}

void cell_each(enum cell_kind kind, void (*visit)(void *cell))
{
    for (struct span *slab = stores[kind].slabs; slab; slab = slab->next)
        for (size_t i = 0; i < (size_t)slab->balance; i++)
            visit(slab_cell(slab, i));
}

void cell_locks(lock_action *action)
{
    action(&lock);
}
