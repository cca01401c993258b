#include "pool/shelf.h"

enum {
    LASTING_SHELVES = 8, /* so that threads seldom share a lock */
    LOCK_BITS = 6,
    CARVE_MIN = 4096, /* bytes at a time, so that a slab's pages are touched as they are needed */
    CARVE_MAX = 16384,
    DRAINING_RATIO = 32,
    DENSE_ROOM_MAX = 4672 /* up to here, nearly every page of a slab has a chunk written in it */
};

uint8_t slab_classes[UNITS_MAX];

static struct {
    _Alignas(64) struct shelf shelf;
    struct lock lock;
} lasting[LASTING_SHELVES];

/* For pools' shelves, and taken before the others. A fixed set, so that fork can take them all. */
static struct {
    _Alignas(64) struct lock lock;
} locks[1 << LOCK_BITS];

struct lock *shelf_lock(const struct shelf *shelf)
{
    size_t offset = (uintptr_t)shelf - (uintptr_t)lasting;
    return offset < sizeof lasting ? &lasting[offset / sizeof *lasting].lock
                                   : &locks[hash_bits((uintptr_t)shelf, LOCK_BITS)].lock;
}

void shelf_locks(lock_action *action)
{
    for (size_t i = 0; i < LENGTH(locks); i++)
        action(&locks[i].lock);
    for (size_t i = 0; i < LENGTH(lasting); i++)
        action(&lasting[i].lock);
}

static struct shelf *nth_lasting(const struct cache *cache, size_t n)
{
    return &lasting[(cache->number + n) % LASTING_SHELVES].shelf;
}

struct shelf *shelf_lasting(const struct cache *cache)
{
    return nth_lasting(cache, 0);
}

static void unlock(struct shelf *shelf)
{
    size_t change = shelf->used - shelf->reported;
    if (!shelf->pool && change + UNIT_SIZE > 2 * UNIT_SIZE) {
        surviving_bytes += change;
        shelf->reported = shelf->used;
    }
    lock_drop(shelf_lock(shelf));
}

/* ---- One slab ---- */

static struct slot *slot_at(struct span *slab, size_t offset)
{
    return (struct slot *)((char *)slab + offset);
}

static size_t uncarved(const struct span *slab)
{
    return UNIT_SIZE + sizeof(struct chunk) - slab->end;
}

static span_list *list_for(struct shelf *shelf, const struct span *slab)
{
    bool open = slab->slab.free_count > 0 || uncarved(slab) >= slab_room(slab);
    return open ? &shelf->open[slab->slab.size_class] : &shelf->full;
}

static void shelve(struct shelf *shelf, struct span *slab)
{
    store_relaxed(&slab->owner, shelf->pool ? shelf->bins : SPAN_NO_OWNER);
    store_relaxed(&slab->pool, shelf->pool);
    store_relaxed(&slab->slab.strict, shelf->strict);
    store_relaxed(&slab->slab.shelf, shelf);
    span_link(list_for(shelf, slab), slab);
    shelf->slabs++;
    shelf->used += slab->live * slab_room(slab);
}

static void unshelve(struct shelf *shelf, struct span *slab)
{
    span_unlink(list_for(shelf, slab), slab);
    shelf->slabs--;
    shelf->used -= slab->live * slab_room(slab);
}

static void retire(struct span *slab, void *list)
{
    unshelve(load_relaxed(&slab->slab.shelf), slab);
    slab_classes[arena_unit_of(slab)] = 0;
    span_push(list, slab);
}

static void carve(struct span *slab)
{
    size_t room = slab_room(slab);
    size_t bytes = min_size(max_size(slab->end, CARVE_MIN), CARVE_MAX);
    size_t count = min_size(max_size(bytes, room), uncarved(slab)) / room;
    struct slot *slot = slot_at(slab, slab->end);
    for (size_t i = 0; i < count; i++, slot = slot->next) {
        store_relaxed(&chunk_of(slot)->word, 0);
        slot->next = (struct slot *)((char *)slot + room);
    }
    slab->slab.first_free = (uint16_t)slab->end;
    slab->slab.last_free = (uint16_t)(slab->end + (count - 1) * room);
    slab->slab.free_count = (uint16_t)count;
    order_for_census();
    slab->end += (uint32_t)(count * room);
}

/* Moves up to `most` free slots to the front of a list, and returns how many. */
static size_t take_free(struct span *slab, size_t most, struct slot **list)
{
    struct slot *first = slot_at(slab, slab->slab.first_free);
    struct slot *last = slot_at(slab, slab->slab.last_free);
    size_t count = min_size(slab->slab.free_count, most);
    if (count < slab->slab.free_count) {
        last = first;
        for (size_t i = 1; i < count; i++)
            last = last->next;
        slab->slab.first_free = (uint16_t)(uintptr_t)last->next;
    }
    slab->slab.free_count -= (uint16_t)count;
    slab->live += (uint32_t)count;
    last->next = *list;
    *list = first;
    return count;
}

/* ---- Taking ---- */

static struct slot *take_open(struct shelf *shelf, size_t size_class, size_t wanted, size_t most,
                              size_t *count)
{
    struct slot *list = NULL;
    span_list *open = &shelf->open[size_class];
    *count = 0;
    for (struct span *slab; *count < min_size(wanted, most) && (slab = load_relaxed(open));) {
        if (slab->slab.free_count == 0 && list)
            break;
        if (slab->slab.free_count == 0)
            carve(slab);
        *count += take_free(slab, most - *count, &list);
        if (list_for(shelf, slab) != open) {
            span_unlink(open, slab);
            span_link(&shelf->full, slab);
            shelf->popular[size_class] = true;
        }
    }
    shelf->used += *count * size_class_rooms[size_class];
    return list;
}

/* A lasting shelf that seems to have such a slab, locked; or NULL. */
static struct shelf *lock_lender(const struct cache *cache, size_t size_class)
{
    for (size_t i = 0; i < LASTING_SHELVES; i++) {
        struct shelf *shelf = nth_lasting(cache, i);
        if (load_relaxed(&shelf->open[size_class])) {
            lock_take(shelf_lock(shelf));
            return shelf;
        }
    }
    return NULL;
}

/* Otherwise the holes between earlier scopes' survivors would wait for a learnt site. */
static void adopt(struct shelf *shelf, const struct cache *cache, size_t size_class, size_t wanted)
{
    struct shelf *lender = lock_lender(cache, size_class);
    if (!lender)
        return;
    size_t gained = 0;
    for (struct span *slab; gained < wanted && (slab = load_relaxed(&lender->open[size_class]));) {
        gained += slab->slab.free_count + uncarved(slab) / slab_room(slab);
        unshelve(lender, slab);
        shelve(shelf, slab);
    }
    unlock(lender);
}

static struct span *make_slab(struct cache *cache, size_t size_class, bool popular)
{
    struct arena_order order = {.units = 1,
                                .dense = popular && size_class_rooms[size_class] <= DENSE_ROOM_MAX};
    struct span *slab = cache_take(cache, &order, SPAN_SLAB);
    if (slab) {
        slab->end = SLAB_FIRST;
        slab->slab.size_class = (uint8_t)size_class;
        slab_classes[arena_unit_of(slab)] = (uint8_t)size_class;
        slab->slab.free_count = 0;
        span_settle(slab);
    }
    return slab;
}

struct slot *shelf_take(struct shelf *shelf, struct cache *cache, size_t size_class, size_t wanted,
                        size_t most, size_t *count)
{
    lock_take(shelf_lock(shelf));
    if (shelf->pool && !shelf->strict && !load_relaxed(&shelf->open[size_class]))
        adopt(shelf, cache, size_class, wanted);
    struct slot *list = take_open(shelf, size_class, wanted, most, count);
    bool popular = shelf->popular[size_class];
    unlock(shelf);

    struct shelf *lender = list || shelf->pool ? NULL : lock_lender(cache, size_class);
    if (lender) {
        list = take_open(lender, size_class, wanted, most, count);
        unlock(lender);
    }
    struct span *slab = list ? NULL : make_slab(cache, size_class, popular);
    if (slab) {
        lock_take(shelf_lock(shelf));
        shelve(shelf, slab);
        list = take_open(shelf, size_class, wanted, most, count);
        unlock(shelf);
    }
    return list;
}

/* ---- Giving back ---- */

/* Locks the slab's shelf in place of `held`. A slab changes shelves under the locks of both. */
static struct shelf *lock_shelf_of(struct span *slab, struct shelf *held)
{
    for (struct shelf *shelf; (shelf = load_relaxed(&slab->slab.shelf)) != held; held = shelf) {
        if (held)
            unlock(held);
        lock_take(shelf_lock(shelf));
    }
    return held;
}

static void give_run(struct shelf *shelf, struct span *slab, struct slot *first, struct slot *last,
                     size_t count)
{
    if (list_for(shelf, slab) == &shelf->full) {
        span_unlink(&shelf->full, slab);
        span_link(&shelf->open[slab->slab.size_class], slab);
    }
    if (slab->slab.free_count == 0)
        slab->slab.last_free = (uint16_t)(uintptr_t)last;
    last->next = slot_at(slab, slab->slab.first_free);
    slab->slab.first_free = (uint16_t)(uintptr_t)first;
    slab->slab.free_count += (uint16_t)count;
    slab->live -= (uint32_t)count;
    shelf->used -= count * slab_room(slab);
}

struct slots_given slots_give(struct slot *list, size_t most, struct cache *cache)
{
    struct slots_given given = {list, 0, false};
    struct span *empty = NULL;
    struct shelf *shelf = NULL;
    for (size_t count; given.rest && most > 0; most -= count, given.runs++) {
        struct slot *first = given.rest;
        struct slot *last = first;
        struct span *slab = span_of(first);
        for (count = 1; count < most && span_of(last->next) == slab; count++)
            last = last->next;
        given.rest = last->next;
        shelf = lock_shelf_of(slab, shelf);
        give_run(shelf, slab, first, last, count);
        given.draining |= slab->live * DRAINING_RATIO <= slab->slab.free_count;
        if (slab->live == 0)
            retire(slab, &empty);
    }
    if (shelf)
        unlock(shelf);
    for (struct span *slab; (slab = span_pop(&empty));)
        cache_put(cache, slab);
    return given;
}

/* ---- A pool's end ---- */

void shelf_each_slab(struct shelf *shelf, void (*visit)(struct span *, void *data), void *data)
{
    for (size_t i = 0; i <= SIZE_CLASSES; i++) {
        struct span *slab = load_relaxed(i < SIZE_CLASSES ? &shelf->open[i] : &shelf->full);
        for (struct span *next; slab; slab = next) {
            next = slab->next;
            visit(slab, data);
        }
    }
}

struct span *shelf_release(struct shelf *shelf)
{
    struct span *list = NULL;
    lock_take(shelf_lock(shelf));
    shelf_each_slab(shelf, retire, &list);
    unlock(shelf);
    return list;
}

static void disown_slots(struct span *slab, void *unused)
{
    (void)unused;
    FOR_EACH_SLOT (slot, slab) {
        _Atomic uint32_t *word = &chunk_of(slot)->word;
        uint32_t was = load_relaxed(word);
        uint32_t now = (was & ~(CHUNK_STATE_MASK | CHUNK_COUNTED)) | CHUNK_LASTING;
        /* If this fails, another thread has just freed or resized it. */
        if ((was & CHUNK_STATE_MASK) == CHUNK_SLOT)
            atomic_compare_exchange_strong(word, &was, now);
    }
}

static void move_slab(struct span *slab, void *shelf)
{
    unshelve(load_relaxed(&slab->slab.shelf), slab);
    shelve(shelf, slab);
}

void shelf_hand_over(struct shelf *shelf, const struct cache *cache, bool disown)
{
    struct shelf *heir = shelf_lasting(cache);
    lock_take(shelf_lock(shelf));
    if (disown)
        shelf_each_slab(shelf, disown_slots, NULL);
    lock_take(shelf_lock(heir));
    shelf_each_slab(shelf, move_slab, heir);
    unlock(heir);
    unlock(shelf);
}
