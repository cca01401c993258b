/*
 * A span is a run of arena units with this header at its start: a block, or one large allocation.
 * A chunk is the 8 bytes before an allocation that can be freed by itself.
 */
#ifndef POOL_SPAN_H
#define POOL_SPAN_H

#include "pool/annotate.h"
#include "pool/arena.h"

struct pool;

enum span_kind {
    SPAN_UNUSED, /* cached or back in the arena; a purged page reads as this too */
    SPAN_CHUNKS, /* a block of chunks: chain.h */
    SPAN_PACKED, /* explicit allocations with no chunks: packed.h, and the scopes' cells */
    SPAN_LARGE   /* large.h */
};

/* Not NULL, which is what a thread outside any scope compares `owner` with. */
#define SPAN_NO_OWNER ((struct pool *)1)

/* Fields belong to the thread that is using the pool, unless they say otherwise. */
struct span {
    /* Any thread reads it. The one that finds its own current pool frees without atomics. */
    _Atomic(struct pool *) owner;

    /* Bytes in chunks and open lanes, less the owner's frees. 1 for a large allocation. */
    uint32_t live;

    /*
     * Any thread adds the bytes that it frees. When the pool ends, `live` is taken off, so the
     * free that brings this back to zero is the last, and gives the span up.
     */
    _Atomic int32_t balance;

    /* Any thread reads it. NULL once the pool has ended; that change is under the pool's lock. */
    _Atomic(struct pool *) pool;

    struct span *next, *previous; /* for a large allocation, under the pool's lock */
    uint32_t units;               /* fixed while any other thread can hold a pointer into it */
    uint8_t kind;                 /* likewise */
    bool grown;                   /* it has gained units where it lies */
    uint32_t end;                 /* a block's size, or where a large allocation starts */

    struct {
        uint16_t since;
        bool learn;
    } pinned; /* for whoever holds the span after its pool has ended */

    union {
        uint32_t unfit[2]; /* chunks: free bytes found too small: for small, and sizeable, ones */
        struct {
            uint32_t used, failures;
        } packed;
        size_t size; /* large: as requested */
    };
};

/* Where the first allocation lies, past the header and its own chunk. */
#define SPAN_FIRST ((size_t)80)
#define ALLOCATION_ALIGNMENT ((size_t)16)

struct chunk {
    /*
     * Size and state. The thread that frees the allocation writes it, while the pool's thread may
     * be looking for holes.
     */
    _Atomic uint32_t word;
    uint32_t tag; /* the caller's, to tell later where the allocation came from */
};

_Static_assert(sizeof(struct span) + sizeof(struct chunk) <= SPAN_FIRST, "the header fits");

#define CHUNK_SIZE_MASK 0xfff0U    /* of chunk and allocation together; 0 if large */
#define CHUNK_STATE_MASK 0xff0000U /* 0 is free; the others are unlikely in stray data */
#define CHUNK_LIVE 0xb50000U       /* until it is freed */
#define CHUNK_EXPLICIT 0xd90000U   /* until the pool goes */

/* The word's other bits are for the caller's notes, and are 0 on the fast path. */

static inline struct chunk *chunk_of(const void *allocation)
{
    return (struct chunk *)((uintptr_t)allocation - sizeof(struct chunk));
}

static inline uint32_t chunk_state(const struct chunk *chunk)
{
    return load_relaxed(&chunk->word) & CHUNK_STATE_MASK;
}

static inline uint32_t chunk_size(const struct chunk *chunk)
{
    return load_relaxed(&chunk->word) & CHUNK_SIZE_MASK;
}

/* By its chunk, since an allocation aligned to a unit starts in its span's second. */
static inline struct span *span_of(const void *allocation)
{
    return (struct span *)align_down((uintptr_t)chunk_of(allocation), UNIT_SIZE);
}

/* Makes a run of units a span with no owner and no pool. */
static inline struct span *span_start(void *run, size_t units, enum span_kind kind)
{
    struct span *span = run;
    annotate_reuse(span, units * UNIT_SIZE);
    store_relaxed(&span->owner, SPAN_NO_OWNER);
    store_relaxed(&span->pool, NULL);
    store_relaxed(&span->balance, 0);
    span->live = 0;
    span->units = (uint32_t)units;
    span->kind = (uint8_t)kind;
    span->grown = false;
    return span;
}

static inline size_t span_size(const struct span *span)
{
    return span->units * UNIT_SIZE;
}

/* What the program may no longer touch, if the span held explicit allocations. */
static inline void span_hide_contents(struct span *span)
{
    if (annotate_gap() && span->kind != SPAN_CHUNKS)
        annotate_hide((char *)span + SPAN_FIRST, span_size(span) - SPAN_FIRST);
}

/* Bytes still in use in a span whose pool has not ended. */
static inline uint32_t span_in_use(const struct span *span)
{
    return span->live - (uint32_t)span->balance;
}

/* A list through `next`. */
static inline void span_push(struct span **list, struct span *span)
{
    span->next = *list;
    *list = span;
}

static inline struct span *span_pop(struct span **list)
{
    struct span *span = *list;
    if (span)
        *list = span->next;
    return span;
}

#endif
