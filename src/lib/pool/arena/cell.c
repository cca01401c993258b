#include "pool/arena/cell.h"

#include "pool/arena/span.h"

enum {
    DEFAULT_REST = 32
};

static struct lock lock;
static size_t rest = DEFAULT_REST;

/* Under `lock`, except that cell_each reads the sheets without it. */
static struct store {
    struct cell *oldest, *newest;
    size_t waiting;
    _Atomic(struct span *)
        sheets; /* `balance` counts a sheet's cells; the header takes the first */
} stores[CELL_KINDS];

static struct cell *sheet_cell(struct span *sheet, size_t index)
{
    return (struct cell *)sheet + 1 + index;
}

static struct cell *carve(struct store *store)
{
    struct span *sheet = store->sheets;
    if (!sheet || (size_t)sheet->balance == UNIT_SIZE / CELL_SIZE - 1) {
        void *run = arena_take(&(struct run_spec){.units = 1});
        if (!run)
            return NULL;
        sheet = span_start(run, 1, SPAN_PACKED);
        sheet->next = store->sheets;
        store->sheets = sheet;
    }
    struct cell *cell = sheet_cell(sheet, (size_t)sheet->balance);
    lean_zero(cell, CELL_SIZE);
    sheet->balance++;
    return cell;
}

void *cell_take_shared(enum cell_kind kind)
{
    struct store *store = &stores[kind];
    lock_take(&lock);
    struct cell *cell = store->oldest;
    if (store->waiting > (kind == CELL_SCOPE ? rest : 0)) {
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
    for (enum cell_kind kind = 0; kind < CELL_KEPT_KINDS; kind++)
        while (spares->first[kind])
            cell_retire(kind, cell_take(spares, kind));
}

void cell_set_rest(size_t cells)
{
    rest = cells;
}

void cell_each(enum cell_kind kind, void (*visit)(void *cell))
{
    for (struct span *sheet = stores[kind].sheets; sheet; sheet = sheet->next)
        for (size_t i = 0; i < (size_t)sheet->balance; i++)
            visit(sheet_cell(sheet, i));
}

void cell_locks(lock_action *action)
{
    action(&lock);
}
