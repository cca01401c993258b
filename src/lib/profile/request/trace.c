#include "profile/request/trace.h"

#include <string.h>

enum {
    SHARD_BITS = 6,
    FIRST_BUCKET_BITS = 4,
    MAPPED_BUCKET_BITS = 9,
    FIRST_TRACES = 8,
    TRACES_AT_ONCE = 512
};

/* Each under its lock; `count` is also read without. */
static struct shard {
    _Alignas(64) struct lock lock;
    unsigned bits;
    _Atomic size_t count;
    struct trace **buckets;
    struct trace *spare;
    struct trace *fresh, *fresh_end;
} shards[1 << SHARD_BITS];

/* A sampled profile has few traces, and would pay a page fault for each mapping of each shard. */
static struct first_room {
    struct trace *buckets[1 << FIRST_BUCKET_BITS];
    struct trace traces[FIRST_TRACES];
} first_rooms[LENGTH(shards)];

static struct shard *shard_of(const void *allocation)
{
    return &shards[hash_bits((uintptr_t)allocation, SHARD_BITS)];
}

static struct trace **bucket_of(const struct shard *shard, const void *allocation)
{
    size_t hash = hash_bits((uintptr_t)allocation, SHARD_BITS + shard->bits);
    return &shard->buckets[hash & (((size_t)1 << shard->bits) - 1)];
}

static void push(struct trace **list, struct trace *trace)
{
    trace->next = *list;
    *list = trace;
}

static void begin(struct shard *shard)
{
    struct first_room *room = &first_rooms[shard - shards];
    memset(room, 0, sizeof *room); /* it may be a parent's */
    shard->buckets = room->buckets;
    shard->bits = FIRST_BUCKET_BITS;
    shard->fresh = room->traces;
    shard->fresh_end = room->traces + FIRST_TRACES;
}

/* On failure the chains just get longer. */
static void grow(struct shard *shard)
{
    struct trace **old = shard->buckets;
    size_t old_count = (size_t)1 << shard->bits;
    unsigned bits = (unsigned)max_size(shard->bits + 1, MAPPED_BUCKET_BITS);
    struct trace **buckets = os_map(sizeof(void *) << bits);
    if (!buckets)
        return;
    shard->buckets = buckets;
    shard->bits = bits;
    for (size_t i = 0; i < old_count; i++) {
        for (struct trace *trace; (trace = old[i]);) {
            old[i] = trace->next;
            push(bucket_of(shard, trace_allocation(trace)), trace);
        }
    }
    if (old_count >> MAPPED_BUCKET_BITS)
        os_unmap((void *)old, old_count * sizeof(void *));
}

static struct trace *take(struct shard *shard)
{
    struct trace *trace = shard->spare;
    if (trace) {
        shard->spare = trace->next;
        return trace;
    }
    if (shard->fresh == shard->fresh_end) {
        if (!(trace = os_map(TRACES_AT_ONCE * sizeof *trace)))
            return NULL;
        shard->fresh = trace;
        shard->fresh_end = trace + TRACES_AT_ONCE;
    }
    return shard->fresh++;
}

struct trace *trace_new(const void *allocation)
{
    struct shard *shard = shard_of(allocation);
    lock_take(&shard->lock);
    if (!shard->buckets)
        begin(shard);
    else if (load_relaxed(&shard->count) >> shard->bits)
        grow(shard);
    struct trace *trace = take(shard);
    lock_drop(&shard->lock);
    if (trace) {
        memset(trace, 0, sizeof *trace);
        trace->disguised = ~(uintptr_t)allocation;
    }
    return trace;
}

void trace_delete(struct trace *trace)
{
    struct shard *shard = shard_of(trace_allocation(trace));
    lock_take(&shard->lock);
    push(&shard->spare, trace);
    lock_drop(&shard->lock);
}

void trace_insert(struct trace *trace)
{
    struct shard *shard = shard_of(trace_allocation(trace));
    lock_take(&shard->lock);
    push(bucket_of(shard, trace_allocation(trace)), trace);
    store_relaxed(&shard->count, load_relaxed(&shard->count) + 1);
    lock_drop(&shard->lock);
}

static struct trace **link_to(const struct shard *shard, const void *allocation)
{
    struct trace **link = bucket_of(shard, allocation);
    while (*link && trace_allocation(*link) != allocation)
        link = &(*link)->next;
    return link;
}

struct trace *trace_remove(const void *allocation)
{
    /* Relaxed: whoever frees an allocation has already seen all that came before it was made. */
    struct shard *shard = shard_of(allocation);
    if (load_relaxed(&shard->count) == 0)
        return NULL;
    lock_take(&shard->lock);
    struct trace **link = link_to(shard, allocation);
    struct trace *trace = *link;
    if (trace) {
        *link = trace->next;
        store_relaxed(&shard->count, load_relaxed(&shard->count) - 1);
    }
    lock_drop(&shard->lock);
    return trace;
}

struct trace *trace_find(const void *allocation)
{
    const struct shard *shard = shard_of(allocation);
    return shard->buckets ? *link_to(shard, allocation) : NULL;
}

void trace_each(void (*visit)(struct trace *, void *data), void *data)
{
    for (const struct shard *shard = shards; shard < shards + LENGTH(shards); shard++)
        for (size_t i = 0; shard->buckets && i < (size_t)1 << shard->bits; i++)
            for (struct trace *trace = shard->buckets[i]; trace; trace = trace->next)
                visit(trace, data);
}

void trace_locks(lock_action *action)
{
    for (size_t i = 0; i < LENGTH(shards); i++)
        action(&shards[i].lock);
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
}
