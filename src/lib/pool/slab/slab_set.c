#include "pool/slab/slab_set.h"

#include "pool/arena/slack.h"

enum {
    LASTING_SETS = 8, /* so that threads seldom share a lock */
    LOCK_BITS = 6,
    DRAINING_RATIO = 32,
    AGEING_SLABS = 64,      /* a slab set is aged whenever it has made this many */
    PURGED_MAX = 256,       /* slabs at a time, so that no request waits long */
    DENSE_STRIDE_MAX = 4608 /* up to here, nearly every page of a slab has a chunk written in it */
};

/* Idle holes that a slab set may gain before it is purged, unless it is big. */
#define HOLES_MAX ((size_t)2 << 20)

/* Those whose slots have chunks, and then the bare ones. */
static struct {
    _Alignas(64) struct slab_set set;
    struct lock lock;
} lasting[2 * LASTING_SETS];

/* For pools' slab sets, and taken before the others. A fixed set, so that fork can take them all.
 */
static struct {
    _Alignas(64) struct lock lock;
} locks[1 << LOCK_BITS];

struct lock *slab_set_lock(const struct slab_set *set)
{
    size_t offset = (uintptr_t)set - (uintptr_t)lasting;
    return offset < sizeof lasting ? &lasting[offset / sizeof *lasting].lock
                                   : &locks[hash_bits((uintptr_t)set, LOCK_BITS)].lock;
}

void slab_set_locks(lock_action *action)
{
    for (size_t i = 0; i < LENGTH(locks); i++)
        action(&locks[i].lock);
    for (size_t i = 0; i < LENGTH(lasting); i++)
        action(&lasting[i].lock);
}

static struct slab_set *nth_lasting(const struct cache *cache, bool bare, size_t n)
{
    return &lasting[(bare ? LASTING_SETS : 0) + (cache->number + n) % LASTING_SETS].set;
}

struct slab_set *slab_set_lasting(const struct cache *cache, bool bare)
{
    return nth_lasting(cache, bare, 0);
}

static bool is_bare(const struct slab_set *set)
{
    return (uintptr_t)set - (uintptr_t)&lasting[LASTING_SETS] < sizeof lasting / 2;
}

static size_t holes_of(const struct slab_set *set)
{
    return set->slabs * UNIT_SIZE - set->used;
}

static void unlock(struct slab_set *set)
{
    set->holes.least = min_size(set->holes.least, holes_of(set));
    size_t change = set->used - set->reported;
    if (!set->pool && !is_bare(set) && change + UNIT_SIZE > 2 * UNIT_SIZE) {
        surviving_bytes += change;
        set->reported = set->used;
    }
    lock_drop(slab_set_lock(set));
}

static span_list *list_for(struct slab_set *set, const struct span *slab)
{
    return slab_is_open(slab) ? &set->open[slab->slab.size_class] : &set->full;
}

static void add_slab(struct slab_set *set, struct span *slab)
{
    slab_set_word(slab, set->pool ? set->bins : SLAB_NO_BINS, is_bare(set));
    store_relaxed(&slab->pool, set->pool);
    store_relaxed(&slab->slab.strict, set->strict);
    store_relaxed(&slab->slab.set, set);
    span_link(list_for(set, slab), slab);
    set->slabs++;
    set->used += slab->live * slab_stride(slab);
}

static void remove_slab(struct slab_set *set, struct span *slab)
{
    span_unlink(list_for(set, slab), slab);
    set->slabs--;
    set->used -= slab->live * slab_stride(slab);
}

static void retire(struct span *slab, void *list)
{
    remove_slab(load_relaxed(&slab->slab.set), slab);
    slab_finish(slab);
    span_push(list, slab);
}

/* ---- Idle holes ---- */

/* Only slabs with at least `spare` bytes free. Returns how many had changed. */
static size_t purge_slabs(struct slab_set *set, size_t spare, size_t most)
{
    size_t count = 0;
    for (size_t i = 0; i < SIZE_CLASSES; i++)
        for (struct span *slab = load_relaxed(&set->open[i]); slab && count < most;
             slab = slab->next)
            count += slab_spare(slab) >= spare && slab_purge(slab);
    return count;
}

/* Holes serve only their own size, so those that nothing has wanted lately go to the kernel. */
static void age(struct slab_set *set)
{
    size_t allowed = max_size(HOLES_MAX, set->slabs * UNIT_SIZE / 32);
    set->holes.accepted = min_size(set->holes.accepted, set->holes.least);
    if (set->holes.least > set->holes.accepted + allowed &&
        purge_slabs(set, UNIT_SIZE / 4 * 3, PURGED_MAX) < PURGED_MAX)
        set->holes.accepted = holes_of(set);
    set->holes.least = holes_of(set);
}

void slab_set_age_lasting(void)
{
    for (size_t i = 0; i < LENGTH(lasting); i++) {
        lock_take(&lasting[i].lock);
        age(&lasting[i].set);
        unlock(&lasting[i].set);
    }
}

bool slab_set_trim(struct slab_set *set)
{
    lock_take(slab_set_lock(set));
    bool any = purge_slabs(set, 0, SIZE_MAX) > 0;
    unlock(set);
    return any;
}

bool slab_set_trim_lasting(void)
{
    bool any = false;
    for (size_t i = 0; i < LENGTH(lasting); i++)
        any |= slab_set_trim(&lasting[i].set);
    return any;
}

/* ---- Taking ---- */

static struct slot *take_open(struct slab_set *set, size_t size_class, size_t wanted, size_t most,
                              size_t *count)
{
    struct slot *list = NULL;
    span_list *open = &set->open[size_class];
    *count = 0;
    for (struct span *slab; *count < min_size(wanted, most) && (slab = load_relaxed(open));) {
        if (slab->slab.free_count == 0 && list)
            break;
        *count += slab_take(slab, most - *count, &list);
        if (list_for(set, slab) != open) {
            span_unlink(open, slab);
            span_link(&set->full, slab);
            set->popular[size_class] = true;
        }
    }
    set->used += *count * size_class_strides[size_class];
    return list;
}

/* A lasting slab set that seems to have such a slab, locked; or NULL. */
static struct slab_set *lock_lender(const struct cache *cache, bool bare, size_t size_class)
{
    for (size_t i = 0; i < LASTING_SETS; i++) {
        struct slab_set *set = nth_lasting(cache, bare, i);
        if (load_relaxed(&set->open[size_class])) {
            lock_take(slab_set_lock(set));
            return set;
        }
    }
    return NULL;
}

/* Otherwise the holes between earlier scopes' survivors would wait for a learnt site. */
static void adopt(struct slab_set *set, const struct cache *cache, size_t size_class, size_t wanted)
{
    struct slab_set *lender = lock_lender(cache, false, size_class);
    if (!lender)
        return;
    size_t gained = 0;
    for (struct span *slab; gained < wanted && (slab = load_relaxed(&lender->open[size_class]));) {
        gained += slab_spare(slab) / slab_stride(slab);
        remove_slab(lender, slab);
        add_slab(set, slab);
    }
    unlock(lender);
}

static struct span *make_slab(struct cache *cache, size_t size_class, bool bare, bool popular)
{
    struct run_spec spec = {.units = 1,
                            .dense = popular && size_class_strides[size_class] <= DENSE_STRIDE_MAX};
    struct span *slab = cache_take(cache, &spec, SPAN_SLAB);
    if (!slab)
        return NULL;
    if (bare && arena_bounds.chunked_size)
        arena_expect_bare();
    slab_start(slab, size_class, bare);
    if (!spec.zeroed && !spec.dense)
        slack_note(cache, slab, UNIT_SIZE - slab_spare(slab) % slab_stride(slab));
    return slab;
}

struct slot *slab_set_take(struct slab_set *set, struct cache *cache, size_t size_class,
                           size_t wanted, size_t most, size_t *count)
{
    lock_take(slab_set_lock(set));
    if (set->pool && !set->strict && !load_relaxed(&set->open[size_class]))
        adopt(set, cache, size_class, wanted);
    struct slot *list = take_open(set, size_class, wanted, most, count);
    bool popular = set->popular[size_class];
    unlock(set);

    struct slab_set *lender =
        list || set->pool ? NULL : lock_lender(cache, is_bare(set), size_class);
    if (lender) {
        list = take_open(lender, size_class, wanted, most, count);
        unlock(lender);
    }
    struct span *slab = list ? NULL : make_slab(cache, size_class, is_bare(set), popular);
    if (slab) {
        lock_take(slab_set_lock(set));
        add_slab(set, slab);
        list = take_open(set, size_class, wanted, most, count);
        if (++set->made % AGEING_SLABS == 0)
            age(set);
        unlock(set);
    }
    return list;
}

/* ---- Giving back ---- */

/* Locks the slab's slab set in place of `held`. A slab changes slab sets under the locks of both.
 */
static struct slab_set *lock_slab_set_of(struct span *slab, struct slab_set *held)
{
    for (struct slab_set *set; (set = load_relaxed(&slab->slab.set)) != held; held = set) {
        if (held)
            unlock(held);
        lock_take(slab_set_lock(set));
    }
    return held;
}

static void give_run(struct slab_set *set, struct span *slab, struct slot *first, struct slot *last,
                     size_t count)
{
    bool was_open = slab_is_open(slab);
    slab_give(slab, first, last, count);
    if (!was_open && slab_is_open(slab)) {
        span_unlink(&set->full, slab);
        span_link(&set->open[slab->slab.size_class], slab);
    }
    set->used -= count * slab_stride(slab);
}

struct slots_given slots_give(struct slot *list, size_t most, struct cache *cache)
{
    struct slots_given given = {list, 0, false};
    struct span *empty = NULL;
    struct slab_set *set = NULL;
    for (size_t count; given.rest && most > 0; most -= count, given.runs++) {
        struct slot *first = given.rest;
        struct slot *last = first;
        struct span *slab = span_of(first);
        for (count = 1; count < most && span_of(last->next) == slab; count++)
            last = last->next;
        given.rest = last->next;
        set = lock_slab_set_of(slab, set);
        give_run(set, slab, first, last, count);
        given.draining |= slab->live * DRAINING_RATIO <= slab->slab.free_count;
        if (slab->live == 0)
            retire(slab, &empty);
    }
    if (set)
        unlock(set);
    for (struct span *slab; (slab = span_pop(&empty));)
        cache_put(cache, slab);
    return given;
}

/* ---- A pool's end ---- */

void slab_set_each_slab(struct slab_set *set, void (*visit)(struct span *, void *data), void *data)
{
    for (size_t i = 0; i <= SIZE_CLASSES; i++) {
        struct span *slab = load_relaxed(i < SIZE_CLASSES ? &set->open[i] : &set->full);
        for (struct span *next; slab; slab = next) {
            next = slab->next;
            visit(slab, data);
        }
    }
}

struct span *slab_set_release(struct slab_set *set)
{
    struct span *list = NULL;
    lock_take(slab_set_lock(set));
    slab_set_each_slab(set, retire, &list);
    unlock(set);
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

static void move_slab(struct span *slab, void *set)
{
    remove_slab(load_relaxed(&slab->slab.set), slab);
    add_slab(set, slab);
}

void slab_set_hand_over(struct slab_set *set, const struct cache *cache, bool disown)
{
    struct slab_set *heir = slab_set_lasting(cache, false);
    lock_take(slab_set_lock(set));
    if (disown)
        slab_set_each_slab(set, disown_slots, NULL);
    lock_take(slab_set_lock(heir));
    age(heir);
    slab_set_each_slab(set, move_slab, heir);
    unlock(heir);
    unlock(set);
}
