#include "pool/slab/slab_set.h"

enum {
    LASTING_SETS = 8, /* so that threads seldom share a lock */
    LOCK_BITS = 6,
    DRAINING_RATIO = 32,
    AGEING_SLABS = 64,    /* a shelf is aged whenever it has made this many */
    PURGED_MAX = 256,     /* slabs at a time, so that no request waits long */
    DENSE_ROOM_MAX = 4608 /* up to here, nearly every page of a slab has a chunk written in it */
};

/* Idle holes that a shelf may gain before it is purged, unless it is big. */
#define HOLES_MAX ((size_t)2 << 20)

static struct {
    _Alignas(64) struct slab_set shelf;
    struct lock lock;
} lasting[LASTING_SETS];

/* For pools' shelves, and taken before the others. A fixed set, so that fork can take them all. */
static struct {
    _Alignas(64) struct lock lock;
} locks[1 << LOCK_BITS];

struct lock *slab_set_lock(const struct slab_set *shelf)
{
    size_t offset = (uintptr_t)shelf - (uintptr_t)lasting;
    return offset < sizeof lasting ? &lasting[offset / sizeof *lasting].lock
                                   : &locks[hash_bits((uintptr_t)shelf, LOCK_BITS)].lock;
}

void slab_set_locks(lock_action *action)
{
    for (size_t i = 0; i < LENGTH(locks); i++)
        action(&locks[i].lock);
    for (size_t i = 0; i < LENGTH(lasting); i++)
        action(&lasting[i].lock);
}

static struct slab_set *nth_lasting(const struct cache *cache, size_t n)
{
    return &lasting[(cache->number + n) % LASTING_SETS].shelf;
}

struct slab_set *slab_set_lasting(const struct cache *cache)
{
    return nth_lasting(cache, 0);
}

static size_t holes_of(const struct slab_set *shelf)
{
    return shelf->slabs * UNIT_SIZE - shelf->used;
}

static void unlock(struct slab_set *shelf)
{
    shelf->holes.least = min_size(shelf->holes.least, holes_of(shelf));
    size_t change = shelf->used - shelf->reported;
    if (!shelf->pool && change + UNIT_SIZE > 2 * UNIT_SIZE) {
        surviving_bytes += change;
        shelf->reported = shelf->used;
    }
    lock_drop(slab_set_lock(shelf));
}

static span_list *list_for(struct slab_set *shelf, const struct span *slab)
{
    return slab_is_open(slab) ? &shelf->open[slab->slab.size_class] : &shelf->full;
}

static void shelve(struct slab_set *shelf, struct span *slab)
{
    slab_set_bins(slab, shelf->pool ? shelf->bins : SLAB_NO_BINS);
    store_relaxed(&slab->pool, shelf->pool);
    store_relaxed(&slab->slab.strict, shelf->strict);
    store_relaxed(&slab->slab.shelf, shelf);
    span_link(list_for(shelf, slab), slab);
    shelf->slabs++;
    shelf->used += slab->live * slab_room(slab);
}

static void unshelve(struct slab_set *shelf, struct span *slab)
{
    span_unlink(list_for(shelf, slab), slab);
    shelf->slabs--;
    shelf->used -= slab->live * slab_room(slab);
}

static void retire(struct span *slab, void *list)
{
    unshelve(load_relaxed(&slab->slab.shelf), slab);
    slab_finish(slab);
    span_push(list, slab);
}

/* ---- Idle holes ---- */

/* Only slabs with at least `spare` bytes free. Returns how many had changed. */
static size_t thin(struct slab_set *shelf, size_t spare, size_t most)
{
    size_t count = 0;
    for (size_t i = 0; i < SIZE_CLASSES; i++)
        for (struct span *slab = load_relaxed(&shelf->open[i]); slab && count < most;
             slab = slab->next)
            count += slab_spare(slab) >= spare && slab_purge(slab);
    return count;
}

/* Holes serve only their own size, so those that nothing has wanted lately go to the kernel. */
static void age(struct slab_set *shelf)
{
    size_t allowed = max_size(HOLES_MAX, shelf->slabs * UNIT_SIZE / 32);
    shelf->holes.accepted = min_size(shelf->holes.accepted, shelf->holes.least);
    if (shelf->holes.least > shelf->holes.accepted + allowed &&
        thin(shelf, UNIT_SIZE / 4 * 3, PURGED_MAX) < PURGED_MAX)
        shelf->holes.accepted = holes_of(shelf);
    shelf->holes.least = holes_of(shelf);
}

void slab_set_age_lasting(void)
{
    for (size_t i = 0; i < LASTING_SETS; i++) {
        lock_take(&lasting[i].lock);
        age(&lasting[i].shelf);
        unlock(&lasting[i].shelf);
    }
}

bool slab_set_trim(struct slab_set *shelf)
{
    lock_take(slab_set_lock(shelf));
    bool any = thin(shelf, 0, SIZE_MAX) > 0;
    unlock(shelf);
    return any;
}

bool slab_set_trim_lasting(void)
{
    bool any = false;
    for (size_t i = 0; i < LASTING_SETS; i++)
        any |= slab_set_trim(&lasting[i].shelf);
    return any;
}

/* ---- Taking ---- */

static struct slot *take_open(struct slab_set *shelf, size_t size_class, size_t wanted, size_t most,
                              size_t *count)
{
    struct slot *list = NULL;
    span_list *open = &shelf->open[size_class];
    *count = 0;
    for (struct span *slab; *count < min_size(wanted, most) && (slab = load_relaxed(open));) {
        if (slab->slab.free_count == 0 && list)
            break;
        *count += slab_take(slab, most - *count, &list);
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
static struct slab_set *lock_lender(const struct cache *cache, size_t size_class)
{
    for (size_t i = 0; i < LASTING_SETS; i++) {
        struct slab_set *shelf = nth_lasting(cache, i);
        if (load_relaxed(&shelf->open[size_class])) {
            lock_take(slab_set_lock(shelf));
            return shelf;
        }
    }
    return NULL;
}

/* Otherwise the holes between earlier scopes' survivors would wait for a learnt site. */
static void adopt(struct slab_set *shelf, const struct cache *cache, size_t size_class,
                  size_t wanted)
{
    struct slab_set *lender = lock_lender(cache, size_class);
    if (!lender)
        return;
    size_t gained = 0;
    for (struct span *slab; gained < wanted && (slab = load_relaxed(&lender->open[size_class]));) {
        gained += slab_spare(slab) / slab_room(slab);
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
    if (slab)
        slab_start(slab, size_class);
    return slab;
}

struct slot *slab_set_take(struct slab_set *shelf, struct cache *cache, size_t size_class,
                           size_t wanted, size_t most, size_t *count)
{
    lock_take(slab_set_lock(shelf));
    if (shelf->pool && !shelf->strict && !load_relaxed(&shelf->open[size_class]))
        adopt(shelf, cache, size_class, wanted);
    struct slot *list = take_open(shelf, size_class, wanted, most, count);
    bool popular = shelf->popular[size_class];
    unlock(shelf);

    struct slab_set *lender = list || shelf->pool ? NULL : lock_lender(cache, size_class);
    if (lender) {
        list = take_open(lender, size_class, wanted, most, count);
        unlock(lender);
    }
    struct span *slab = list ? NULL : make_slab(cache, size_class, popular);
    if (slab) {
        lock_take(slab_set_lock(shelf));
        shelve(shelf, slab);
        list = take_open(shelf, size_class, wanted, most, count);
        if (++shelf->made % AGEING_SLABS == 0)
            age(shelf);
        unlock(shelf);
    }
    return list;
}

/* ---- Giving back ---- */

/* Locks the slab's shelf in place of `held`. A slab changes shelves under the locks of both. */
static struct slab_set *lock_slab_set_of(struct span *slab, struct slab_set *held)
{
    for (struct slab_set *shelf; (shelf = load_relaxed(&slab->slab.shelf)) != held; held = shelf) {
        if (held)
            unlock(held);
        lock_take(slab_set_lock(shelf));
    }
    return held;
}

static void give_run(struct slab_set *shelf, struct span *slab, struct slot *first,
                     struct slot *last, size_t count)
{
    bool was_open = slab_is_open(slab);
    slab_give(slab, first, last, count);
    if (!was_open && slab_is_open(slab)) {
        span_unlink(&shelf->full, slab);
        span_link(&shelf->open[slab->slab.size_class], slab);
    }
    shelf->used -= count * slab_room(slab);
}

struct slots_given slots_give(struct slot *list, size_t most, struct cache *cache)
{
    struct slots_given given = {list, 0, false};
    struct span *empty = NULL;
    struct slab_set *shelf = NULL;
    for (size_t count; given.rest && most > 0; most -= count, given.runs++) {
        struct slot *first = given.rest;
        struct slot *last = first;
        struct span *slab = span_of(first);
        for (count = 1; count < most && span_of(last->next) == slab; count++)
            last = last->next;
        given.rest = last->next;
        shelf = lock_slab_set_of(slab, shelf);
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

void slab_set_each_slab(struct slab_set *shelf, void (*visit)(struct span *, void *data),
                        void *data)
{
    for (size_t i = 0; i <= SIZE_CLASSES; i++) {
        struct span *slab = load_relaxed(i < SIZE_CLASSES ? &shelf->open[i] : &shelf->full);
        for (struct span *next; slab; slab = next) {
            next = slab->next;
            visit(slab, data);
        }
    }
}

struct span *slab_set_release(struct slab_set *shelf)
{
    struct span *list = NULL;
    lock_take(slab_set_lock(shelf));
    slab_set_each_slab(shelf, retire, &list);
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

void slab_set_hand_over(struct slab_set *shelf, const struct cache *cache, bool disown)
{
    struct slab_set *heir = slab_set_lasting(cache);
    lock_take(slab_set_lock(shelf));
    if (disown)
        slab_set_each_slab(shelf, disown_slots, NULL);
    lock_take(slab_set_lock(heir));
    age(heir);
    slab_set_each_slab(shelf, move_slab, heir);
    unlock(heir);
    unlock(shelf);
}
