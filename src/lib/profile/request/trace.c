#include "profile/request/trace.h"

#include <string.h>

#include "profile/file/tables.h"

/*
 * A program makes and frees neighbouring allocations together, so their traces are kept together
 * too: a hash finds the leaf for a page of addresses, and the rest of the address finds a chain in
 * it. A hash of the whole address would miss the processor's cache at every step.
 */
enum {
    PAGE_BITS = 12,
    CHAIN_BITS = 6,
    REGION_BITS = 16, /* a region's pages have one shard, whose spare traces then lie close */
    SHARD_BITS = 6,
    FIRST_BUCKET_BITS = 3,
    MAPPED_BUCKET_BITS = 9,
    ROOM_BYTES = 16 << 10,
    ROOMS_AT_ONCE = 64
};

struct trace_leaf {
    _Alignas(64) struct trace_leaf *next;
    uintptr_t page;
    size_t users; /* traces from trace_new, in the table or not */
    struct trace *chains[1 << (PAGE_BITS - CHAIN_BITS)];
};

_Static_assert(sizeof(struct trace) == 64, "a trace fills one cache line");

/* Each under its lock; `count` is also read without. */
static struct shard {
    _Alignas(64) struct lock lock;
    unsigned bits;
    _Atomic size_t count;
    struct trace_leaf *recent, **buckets;
    struct trace *spare;
    struct trace_leaf *spare_leaves;
    size_t leaves;
    char *room, *room_end;
    struct trace_leaf *first_buckets[1 << FIRST_BUCKET_BITS];
} shards[1 << SHARD_BITS];

/* Shards take their rooms from here, under their own lock and this one. */
static struct {
    struct lock lock;
    char *next;
    size_t left;
} rooms;

ALWAYS_INLINE struct shard *shard_of(const void *allocation)
{
    return &shards[hash_bits((uintptr_t)allocation >> REGION_BITS, SHARD_BITS)];
}

ALWAYS_INLINE uintptr_t page_of(const void *allocation)
{
    return (uintptr_t)allocation >> PAGE_BITS;
}

static struct trace_leaf **link_to_leaf(const struct shard *shard, uintptr_t page)
{
    struct trace_leaf **link = &shard->buckets[hash_bits(page, shard->bits)];
    while (*link && (*link)->page != page)
        link = &(*link)->next;
    return link;
}

ALWAYS_INLINE struct trace_leaf *leaf_of(struct shard *shard, const void *allocation)
{
    if (unlikely(!shard->recent || shard->recent->page != page_of(allocation)))
        shard->recent = shard->buckets ? *link_to_leaf(shard, page_of(allocation)) : NULL;
    return shard->recent;
}

ALWAYS_INLINE struct trace **chain_in(struct trace_leaf *leaf, const void *allocation)
{
    return &leaf->chains[((uintptr_t)allocation >> CHAIN_BITS) % LENGTH(leaf->chains)];
}

/* On failure the chains just get longer. */
static void grow(struct shard *shard)
{
    struct trace_leaf **old = shard->buckets;
    size_t old_count = (size_t)1 << shard->bits;
    unsigned bits = (unsigned)max_size(shard->bits + 1, MAPPED_BUCKET_BITS);
    struct trace_leaf **buckets = tables_map(sizeof(void *) << bits);
    if (!buckets)
        return;
    shard->buckets = buckets;
    shard->bits = bits;
    for (size_t i = 0; i < old_count; i++) {
        for (struct trace_leaf *leaf; (leaf = old[i]);) {
            old[i] = leaf->next;
            leaf->next = NULL;
            *link_to_leaf(shard, leaf->page) = leaf;
        }
    }
    if (old != shard->first_buckets)
        tables_retire((void *)old, old_count * sizeof(void *));
}

static char *new_room(void)
{
    lock_take(&rooms.lock);
    if (rooms.left == 0 && (rooms.next = tables_map((size_t)ROOMS_AT_ONCE * ROOM_BYTES)))
        rooms.left = ROOMS_AT_ONCE;
    char *room = rooms.left ? rooms.next + --rooms.left * ROOM_BYTES : NULL;
    lock_drop(&rooms.lock);
    return room;
}

/* Zeroed; NULL if there is no memory. */
static NOINLINE void *take_room(struct shard *shard, size_t size)
{
    if ((size_t)(shard->room_end - shard->room) < size) {
        char *room = new_room();
        if (!room)
            return NULL;
        shard->room = room;
        shard->room_end = room + ROOM_BYTES;
    }
    shard->room += size;
    return shard->room - size;
}

static NOINLINE struct trace_leaf *add_leaf(struct shard *shard, uintptr_t page)
{
    if (!shard->buckets) {
        shard->buckets = shard->first_buckets;
        shard->bits = FIRST_BUCKET_BITS;
    } else if (shard->leaves >> shard->bits) {
        grow(shard);
    }
    struct trace_leaf *leaf = shard->spare_leaves;
    if (leaf)
        shard->spare_leaves = leaf->next;
    else if (!(leaf = take_room(shard, sizeof *leaf)))
        return NULL;
    leaf->next = NULL;
    leaf->page = page;
    shard->leaves++;
    return shard->recent = *link_to_leaf(shard, page) = leaf;
}

static NOINLINE void remove_leaf(struct shard *shard, struct trace_leaf *leaf)
{
    *link_to_leaf(shard, leaf->page) = leaf->next;
    leaf->next = shard->spare_leaves;
    shard->spare_leaves = leaf;
    shard->recent = NULL;
    shard->leaves--;
}

struct trace *trace_new(const void *allocation, size_t size, enum profile_route route, bool scoped,
                        bool pooled)
{
    struct shard *shard = shard_of(allocation);
    lock_take(&shard->lock);
    struct trace_leaf *leaf = leaf_of(shard, allocation);
    struct trace *trace = NULL;
    if (likely(leaf) || (leaf = add_leaf(shard, page_of(allocation)))) {
        if (likely(trace = shard->spare))
            __builtin_prefetch(shard->spare = trace->next, 1);
        else
            trace = take_room(shard, sizeof *trace);
        leaf->users += trace != NULL;
    }
    lock_drop(&shard->lock);
    if (trace)
        *trace = (struct trace){.disguised = ~(uintptr_t)allocation,
                                .size = size & ((UINT64_C(1) << TRACE_SIZE_BITS) - 1),
                                .route = route & 7U,
                                .scoped = scoped,
                                .pooled = pooled};
    return trace;
}

void trace_delete(struct trace *trace)
{
    struct shard *shard = shard_of(trace_allocation(trace));
    lock_take(&shard->lock);
    struct trace_leaf *leaf = leaf_of(shard, trace_allocation(trace));
    if (--leaf->users == 0)
        remove_leaf(shard, leaf);
    trace->next = shard->spare;
    shard->spare = trace;
    lock_drop(&shard->lock);
}

void trace_insert(struct trace *trace)
{
    const void *allocation = trace_allocation(trace);
    struct shard *shard = shard_of(allocation);
    lock_take(&shard->lock);
    struct trace **chain = chain_in(leaf_of(shard, allocation), allocation);
    trace->next = *chain;
    *chain = trace;
    store_relaxed(&shard->count, load_relaxed(&shard->count) + 1);
    lock_drop(&shard->lock);
}

/* To the allocation's trace, or to the end of its chain. */
ALWAYS_INLINE struct trace **link_to(struct trace_leaf *leaf, const void *allocation)
{
    struct trace **link = chain_in(leaf, allocation);
    while (*link && trace_allocation(*link) != allocation)
        link = &(*link)->next;
    return link;
}

ALWAYS_INLINE struct trace *take_out(const void *allocation, const struct trace *only)
{
    /* Relaxed: whoever frees an allocation has already seen all that came before it was made. */
    struct shard *shard = shard_of(allocation);
    if (load_relaxed(&shard->count) == 0)
        return NULL;
    lock_take(&shard->lock);
    struct trace_leaf *leaf = leaf_of(shard, allocation);
    struct trace **link = leaf ? link_to(leaf, allocation) : NULL;
    struct trace *trace = link && (!only || *link == only) ? *link : NULL;
    if (trace) {
        *link = trace->next;
        __builtin_prefetch(trace + 2);
        __builtin_prefetch(trace - 2);
        store_relaxed(&shard->count, load_relaxed(&shard->count) - 1);
    }
    lock_drop(&shard->lock);
    return trace;
}

struct trace *trace_remove(const void *allocation)
{
    return take_out(allocation, NULL);
}

bool trace_withdraw(const struct trace *trace)
{
    return take_out(trace_allocation(trace), trace) != NULL;
}

struct trace *trace_find(const void *allocation)
{
    struct trace_leaf *leaf = leaf_of(shard_of(allocation), allocation);
    return leaf ? *link_to(leaf, allocation) : NULL;
}

static void each_in(const struct trace_leaf *leaf, void (*visit)(struct trace *, void *),
                    void *data)
{
    for (size_t i = 0; i < LENGTH(leaf->chains); i++)
        for (struct trace *trace = leaf->chains[i]; trace; trace = trace->next)
            visit(trace, data);
}

void trace_each(void (*visit)(struct trace *, void *data), void *data)
{
    for (const struct shard *shard = shards; shard < shards + LENGTH(shards); shard++)
        for (size_t i = 0; shard->buckets && i < (size_t)1 << shard->bits; i++)
            for (const struct trace_leaf *leaf = shard->buckets[i]; leaf; leaf = leaf->next)
                each_in(leaf, visit, data);
}

void trace_locks(lock_action *action)
{
    for (size_t i = 0; i < LENGTH(shards); i++)
        action(&shards[i].lock);
    action(&rooms.lock);
}

size_t trace_count(void)
{
    size_t count = 0;
    for (size_t i = 0; i < LENGTH(shards); i++)
        count += load_relaxed(&shards[i].count);
    return count;
}

void trace_after_fork(void)
{
    /* The parent's allocations are the parent's to account for. */
    memset(shards, 0, sizeof shards);
    memset(&rooms, 0, sizeof rooms);
}
