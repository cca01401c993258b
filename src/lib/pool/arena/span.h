/*
 * A span is a run of arena units with this header at its start: a block, a slab, or one large
 * allocation.
 * A chunk is the 8 bytes before an allocation that can be freed by itself.
 */
#ifndef POOL_ARENA_SPAN_H
#define POOL_ARENA_SPAN_H

#include <string.h>

#include "pool/arena/annotate.h"
#include "pool/arena/arena.h"
#include "sys/assert.h"
#include "sys/lean.h"

struct pool;

enum span_kind {
    SPAN_UNUSED, /* cached or back in the arena; a purged page reads as this too */
    SPAN_CHUNKS, /* a block of chunks: chain.h */
    SPAN_PACKED, /* explicit allocations with no chunks: packed.h, and the scopes' cells */
    SPAN_SLAB,   /* slab.h */
    SPAN_LARGE   /* large.h */
};

/* Not NULL, which is what a thread outside any scope compares `owner` with. */
#define SPAN_NO_OWNER ((void *)1)

/* Fields belong to the thread that is using the pool, unless they say otherwise. */
struct span {
    /* A block's pool. Any thread reads it, and the one that finds its own frees without atomics. */
    _Atomic(void *) owner;

    /* Bytes in chunks and open lanes, less the owner's frees; a slab's slots that are out; or 1. */
    uint32_t live;

    /*
     * Any thread adds the bytes that it frees. When the pool ends, `live` is taken off, so the
     * free that brings this back to zero is the last, and gives the span up.
     */
    _Atomic int32_t balance;

    /* Any thread reads it. NULL once the pool has ended; that change is under the pool's lock. */
    _Atomic(struct pool *) pool;

    struct span *next, *previous; /* for a large allocation or a slab, under its list's lock */
    uint32_t units;               /* fixed while any other thread can hold a pointer into it */
    uint8_t kind;                 /* likewise */
    bool grown;                   /* it has gained units where it lies */
    bool settled;                 /* a census can trust each of its chunks */
    bool surviving;               /* it counts in surviving_bytes */
    uint32_t end; /* a block's size, a slab's next new slot, or where a large allocation starts */

    union {
        struct {
            uint8_t since;
            bool tagged; /* its chunks' tags are site keys */
        } pinned;        /* for whoever holds the span after its pool has ended */
        struct {
            uint16_t pages; /* a bit for each in which purged slots start */
        } purged;           /* a slab's */
    };
    bool purged_lately;  /* a slab's: no slot has been listed since */
    uint8_t slack_entry; /* where slack.c may have it */

    union {
        struct {
            uint32_t used, failures;
        } packed;
        struct {
            _Atomic(struct slab_set *) set; /* whose lock guards the rest, and `live` and `end` */
            uint16_t first_free, last_free; /* offsets */
            uint16_t free_count;
            uint8_t size_class; /* fixed */
            atomic_bool strict; /* as its slab set is; any thread reads it */
        } slab;
        size_t size; /* large: as requested */
    };
};

/* About how many bytes hold survivors and lasting memory. Any thread changes it. */
extern HIDDEN _Atomic size_t surviving_bytes;

/* Where the first allocation lies, past the header and its own chunk. */
#define SPAN_FIRST ((size_t)80)
#define ALLOCATION_ALIGNMENT ((size_t)16)

struct chunk {
    /*
     * Size and state. The thread that frees the allocation writes it, while another may be
     * walking its block.
     */
    _Atomic uint32_t word;
    uint32_t tag; /* the caller's, to tell later where the allocation came from */
};

_Static_assert(SPAN_FIRST <= ARENA_CLEARED_BYTES, "a new run reads as unused");
_Static_assert(sizeof(struct span) + sizeof(struct chunk) <= SPAN_FIRST, "the header fits");

/* The fields of a chunk's word. Any chunk may have a remainder, so no size is read unmasked. */
#define CHUNK_REMAINDER_MASK 0xfU  /* what stride_for rounded away: see meter_size_of */
#define CHUNK_SIZE_MASK 0xfff0U    /* of chunk and allocation together; 0 if large */
#define CHUNK_STATE_MASK 0xff0000U /* 0 is free; the others are unlikely in stray data */
#define CHUNK_LIVE 0xb50000U       /* until it is freed */
#define CHUNK_SLOT 0xb60000U       /* the same, in a slab, and served by a pool */
#define CHUNK_LASTING 0xb70000U    /* the same, and no pool's */
#define CHUNK_EXPLICIT 0xd90000U   /* until the pool goes */

/* Notes that watchers may add. Any of them takes the allocation's free off the fast path. */
#define CHUNK_NOTES 0xe0000000U
#define CHUNK_SUSPECT 0x20000000U /* a scan found nothing that points to it */
#define CHUNK_COUNTED 0x40000000U /* in its scope's meter, and nowhere else */
#define CHUNK_TRACED 0x80000000U  /* the profiler has a record of it */

#define CHUNK_ROUNDING (sizeof(struct chunk) + ALLOCATION_ALIGNMENT - 1)

/* The stride of an allocation: the bytes that it takes with its chunk. */
static inline size_t stride_for(size_t size)
{
    return align_down(size + CHUNK_ROUNDING, ALLOCATION_ALIGNMENT);
}

/* One allocation. */
struct alloc_spec {
    size_t size;
    size_t alignment; /* a power of two */
    size_t spare;     /* room to grow into, if it is large */
    uint32_t tag;
    bool zeroed;
    bool bare; /* from lasting memory: no scan or watcher will look at it. See bare.h */
};

/* Zeroes a small allocation, which may be NULL, if the spec asks for that. */
static inline void *spec_zero(const struct alloc_spec *spec, void *allocation)
{
    return allocation && spec->zeroed ? memset(allocation, 0, spec->size) : allocation;
}

/* A census may stop this thread anywhere: it must see the stores before this if it sees later ones.
 */
#define census_fence() atomic_signal_fence(memory_order_seq_cst)

static inline struct chunk *chunk_of(const void *allocation)
{
    return (struct chunk *)((uintptr_t)allocation - sizeof(struct chunk));
}

static inline uint32_t chunk_state(const struct chunk *chunk)
{
    return load_relaxed(&chunk->word) & CHUNK_STATE_MASK;
}

/* Whether it has this state and no notes, in one instruction. */
ALWAYS_INLINE bool chunk_is(const struct chunk *chunk, uint32_t state)
{
#if defined(THREAD_SANITIZER) || __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
    return load_relaxed(&chunk->word) >> 16 == state >> 16;
#else
    typedef uint16_t __attribute__((may_alias)) half;
    return ((const half *)chunk)[1] == state >> 16;
#endif
}

/* In one store. `word` has 32 bits. */
ALWAYS_INLINE void chunk_set_untagged(struct chunk *chunk, size_t word)
{
#if defined(THREAD_SANITIZER) || __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
    chunk->tag = 0;
    store_relaxed(&chunk->word, (uint32_t)word);
#else
    typedef uint64_t __attribute__((may_alias)) whole;
    *(whole *)chunk = word;
#endif
}

ALWAYS_INLINE uint32_t chunk_size(const struct chunk *chunk)
{
    return load_folded(&chunk->word) & CHUNK_SIZE_MASK;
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
    span->grown = span->settled = span->surviving = false;
    census_fence();
    span->kind = (uint8_t)kind;
    return span;
}

static inline void span_settle(struct span *span)
{
    census_fence();
    span->settled = true;
}

static inline size_t span_size(const struct span *span)
{
    return span->units * UNIT_SIZE;
}

/* What the program may no longer touch, if the span held explicit allocations. */
static inline void span_hide_contents(struct span *span)
{
    if (annotate_gap() && (span->kind == SPAN_PACKED || span->kind == SPAN_LARGE))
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

/* A list through `next` and `previous`. Without its lock, a thread may only test it for NULL. */
typedef _Atomic(struct span *) span_list;

static inline void span_link(span_list *list, struct span *span)
{
    span->previous = NULL;
    span->next = load_relaxed(list);
    if (span->next)
        span->next->previous = span;
    store_relaxed(list, span);
}

static inline void span_unlink(span_list *list, struct span *span)
{
    if (span->next)
        span->next->previous = span->previous;
    if (span->previous)
        span->previous->next = span->next;
    else /* Release: a pool that finds its list empty may end, and be used again, with no lock. */
        atomic_store_explicit(list, span->next, memory_order_release);
}

#endif
