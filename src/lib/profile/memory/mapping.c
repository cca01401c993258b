#include "profile/memory/mapping.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>

#include "module/module.h"
#include "profile/file/store.h"
#include "profile/pause.h"
#include "profile/records/recorder.h"
#include "profile/records/stack.h"
#include "profile/reentry.h"
#include "profile/request/request.h"
#include "route/heap.h"
#include "scope/mode.h"

/* More is a reservation of addresses, which would take long to count and is never filled. */
#define MAPPING_MAX ((size_t)256 << 30)

enum {
    PIECES_FIRST = 256,
    PIECES_MAX = 1 << 17,
    FALLS_MAX = 128,
    LAPS_FOR_FULL = 8 /* a piece whose pages are all there seldom changes, so it is counted less */
};

/* A mapping, or a part of one of at most PAGE_COUNT_PIECE. */
struct piece {
    uintptr_t start;
    size_t size, resident;
    struct stack_entry *stack;       /* NULL if none was taken */
    struct label_stack *label_stack; /* NULL if it has no label, or none yet */
    const struct request *request;   /* until mapping_assign */
    bool shared, writable;
};

bool mapping_is_on;

/* Under `lock`, which is taken before the recorder's. */
static struct mappings {
    struct lock lock;
    struct piece *pieces; /* the highest first, since the kernel hands out lower and lower ones */
    size_t count, room;
    size_t next, laps; /* of counting */
    struct mapping_totals totals;
    _Atomic size_t extent;
    struct level {
        struct profile_tally *now, *kept;
    } falls[FALLS_MAX]; /* those that wait for mapping_confirm_falls */
    size_t fall_count;
} table;

/* The last request for which this thread has mapped something that is not yet assigned. */
static THREAD_LOCAL const struct request *unassigned;

/* ---- The records ---- */

static void keep_level(struct level level)
{
    store_set(&level.kept->count, level.now->count);
    store_set(&level.kept->bytes, level.now->bytes);
}

static void change_level(struct level level, struct profile_tally change)
{
    store_tally(level.now, change);
    if (level.now->bytes >= level.kept->bytes) {
        keep_level(level);
        return;
    }
    for (size_t i = 0; i < table.fall_count; i++)
        if (table.falls[i].now == level.now)
            return;
    if (table.fall_count < FALLS_MAX)
        table.falls[table.fall_count++] = level;
}

void mapping_confirm_falls(void)
{
    lock_take(&table.lock);
    while (table.fall_count)
        keep_level(table.falls[--table.fall_count]);
    lock_drop(&table.lock);
}

#define LEVEL_OF(record) ((struct level){&(record)->made, &(record)->survived})

/* Both changes wrap around, so that they can be falls. */
static void add_up(const struct piece *piece, size_t pieces, size_t resident)
{
    struct profile_tally change = {pieces * PROFILE_COUNT_UNIT, resident};
    table.totals.resident += resident;
    table.totals.shared += piece->shared ? resident : 0;
    table.extent += piece->writable ? pieces * piece->size : 0;
    if (piece->stack)
        change_level(LEVEL_OF(piece->stack->record), change);
    if (piece->label_stack)
        change_level(LEVEL_OF(piece->label_stack->record), change);
}

/* ---- The table ---- */

/* The place of the first piece that starts below `address`. */
static size_t first_below(uintptr_t address)
{
    size_t low = 0, high = table.count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (table.pieces[middle].start < address)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

static bool make_room(void)
{
    if (table.count < table.room)
        return true;
    size_t room = max_size(2 * table.room, PIECES_FIRST);
    struct piece *pieces = room <= PIECES_MAX ? os_map(room * sizeof *pieces) : NULL;
    if (!pieces)
        return false;
    /* In an order that is safe for a child of fork, which unmaps the table as it finds it. */
    struct piece *old = table.pieces;
    if (old)
        memcpy(pieces, old, table.count * sizeof *pieces);
    table.pieces = pieces;
    atomic_signal_fence(memory_order_seq_cst);
    table.room = room;
    if (old)
        os_unmap(old, table.count * sizeof *pieces);
    return true;
}

/* A part of `whole`, with its share of the resident bytes. With no room, it goes unexplained. */
static void insert(const struct piece *whole, uintptr_t start, uintptr_t end)
{
    if (start >= end || !make_room())
        return;
    size_t place = first_below(start);
    struct piece *piece = &table.pieces[place];
    memmove(piece + 1, piece, (table.count++ - place) * sizeof *piece);
    *piece = *whole;
    piece->start = start;
    piece->size = end - start;
    piece->resident = whole->resident * piece->size / whole->size;
    add_up(piece, 1, piece->resident);
}

/* Returns the last piece that was in the way, or one of size 0. */
static struct piece vacate(uintptr_t start, uintptr_t end)
{
    struct piece old = {0};
    for (size_t place; start < end && (place = first_below(end)) < table.count;) {
        struct piece *piece = &table.pieces[place];
        if (piece->start + piece->size <= start)
            break;
        old = *piece;
        memmove(piece, piece + 1, (--table.count - place) * sizeof *piece);
        add_up(&old, -(size_t)1, -old.resident);
        insert(&old, end, old.start + old.size);
        insert(&old, old.start, start);
    }
    return old;
}

static uintptr_t end_of(const void *start, size_t size)
{
    return align_up((uintptr_t)start + size, os_page_size());
}

static void replace(struct piece whole, const void *start, size_t size)
{
    uintptr_t end = end_of(start, size);
    whole.size = size;
    lock_take(&table.lock);
    vacate((uintptr_t)start, end);
    for (size_t step; size <= MAPPING_MAX && end > (uintptr_t)start; end -= step) {
        step = min_size(end - (uintptr_t)start, PAGE_COUNT_PIECE);
        insert(&whole, end - step, end);
    }
    lock_drop(&table.lock);
}

static struct piece take_out(const void *start, size_t size)
{
    lock_take(&table.lock);
    struct piece old = vacate((uintptr_t)start, end_of(start, size));
    lock_drop(&table.lock);
    return old;
}

/* ---- The program's calls ---- */

static bool enter(void)
{
    if (mode.busy)
        return false;
    mode_set_busy();
    if (reentry_enter())
        return true;
    mode_clear_busy();
    return false;
}

static void leave(void)
{
    reentry_leave();
    mode_clear_busy();
}

/* What the heap maps is counted as the allocations that it serves. */
static bool is_of_heap(uintptr_t caller)
{
    module of_caller, of_heap;
    return module_at(caller, &of_caller) && module_at((uintptr_t)heap.malloc, &of_heap) &&
           of_caller.dlpi_phdr == of_heap.dlpi_phdr;
}

static struct handler_entry *handler_for(struct request *request)
{
    if (pause_is_on())
        return NULL;
    if (request)
        return request_name(request);
    return load_relaxed(&pause_scope_seen) || !recorder_process() ? NULL : handler_outside();
}

static NOINLINE void record(struct piece piece, void *start, size_t size, uintptr_t caller)
{
    int saved = errno;
    struct request *request = request_of(mode.current);
    struct handler_entry *name = handler_for(request);
    if (name) {
        bool is_native;
        piece.stack = stack_take(name, PROFILE_ROUTE_MAPPED, caller, &is_native);
    }
    /* With the file full, the stack that stands for the rest is one of allocations. */
    if (piece.stack && piece.stack->record->route != PROFILE_ROUTE_MAPPED)
        piece.stack = NULL;
    if (piece.stack && request)
        unassigned = piece.request = request;
    replace(piece, start, size);
    errno = saved;
}

void mapping_made(void *start, size_t size, int protection, int flags, uintptr_t caller)
{
    if (!enter())
        return;
    if ((flags & MAP_ANONYMOUS) && !arena_holds(start) && !is_of_heap(caller))
        record((struct piece){.shared = flags & MAP_SHARED, .writable = protection & PROT_WRITE},
               start, size, caller);
    else
        take_out(start, size);
    leave();
}

void mapping_leaving(const void *start, size_t size)
{
    if ((uintptr_t)start % os_page_size() == 0 && enter()) {
        take_out(start, size);
        leave();
    }
}

void mapping_moved(const void *old, size_t old_size, void *start, size_t size, uintptr_t caller)
{
    if (!enter())
        return;
    struct piece was = take_out(old, old_size);
    if (was.size)
        record((struct piece){.shared = was.shared, .writable = was.writable}, start, size, caller);
    else
        take_out(start, size);
    leave();
}

/* ---- Labels, and counting ---- */

void mapping_assign(const struct request *request, struct label_entry *label)
{
    if (likely(unassigned != request))
        return;
    unassigned = NULL;
    lock_take(&table.lock);
    for (size_t i = 0; i < table.count; i++) {
        struct piece *piece = &table.pieces[i];
        if (piece->request != request)
            continue;
        piece->request = NULL;
        add_up(piece, -(size_t)1, -piece->resident);
        piece->label_stack = label ? stack_for_label(piece->stack, label) : NULL;
        add_up(piece, 1, piece->resident);
    }
    lock_drop(&table.lock);
}

static void count_piece(struct piece *piece, const struct page_counter *counter)
{
    size_t resident = page_counter_works(counter) ? page_count(counter, piece->start, piece->size)
                      : piece->writable           ? piece->size
                                                  : 0;
    add_up(piece, 0, resident - piece->resident);
    piece->resident = resident;
}

struct mapping_totals mapping_count(const struct page_counter *counter)
{
    lock_take(&table.lock);
    for (size_t left = table.count; left > 0; left--) {
        if (table.next == 0 || table.next > table.count) {
            table.next = table.count;
            table.laps++;
        }
        struct piece *piece = &table.pieces[--table.next];
        if (piece->resident == piece->size && (table.laps + table.next) % LAPS_FOR_FULL)
            continue;
        count_piece(piece, counter);
        if (!page_counter_has_time(counter))
            break;
    }
    struct mapping_totals totals = table.totals;
    lock_drop(&table.lock);
    return totals;
}

size_t mapping_extent(void)
{
    return load_relaxed(&table.extent);
}

void mapping_locks(lock_action *action)
{
    action(&table.lock);
}

void mapping_after_fork(void)
{
    if (table.room)
        os_unmap(table.pieces, table.room * sizeof *table.pieces);
    memset(&table, 0, sizeof table);
    unassigned = NULL;
}
