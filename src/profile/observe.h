/*
 * Shows allocations to the profiler and to --check. While either is on, the plain fast paths are
 * shut, so they cost nothing when it is off. Call these with the thread busy, but for the inline
 * two.
 */
#ifndef PROFILE_OBSERVE_H
#define PROFILE_OBSERVE_H

#include "profile/request.h"
#include "scope/scope.h"

/* Notes in an observed chunk. */
#define CHUNK_ODD_MASK 0xfU       /* see observed_odd_bytes */
#define CHUNK_COUNTED 0x40000000U /* in its pool's request, with no trace */
#define CHUNK_TRACED 0x80000000U

/* An allocation that is about to be freed or resized. */
struct departure {
    const void *allocation; /* NULL unless it is counted and has no trace */
    size_t size;
    struct trace *trace;
    enum profile_route route; /* for what a heap allocation is resized to */
};

/* Sees every traced allocation and its free. */
struct watcher {
    uint64_t (*allocated)(const uintptr_t *frames, size_t depth);
    void (*freed)(uint64_t stamp);
    void (*forked)(void);
};

void observe_start_profile(void);
void observe_watch(const struct watcher *);
void observe_after_fork(void);
void observe_exit(void);

void observe_begin(struct pool_scope *);
void observe_end(struct pool_scope *);

enum profile_route observe_route(const struct pool_scope *, struct site);

/* `scope` may be NULL. */
void observe_allocation(struct pool_scope *, void *allocation, size_t size, uintptr_t caller,
                        enum profile_route);

/* Before the allocation goes, since its address may be another's at once; then one of the next two.
 */
struct departure observe_departure(const void *allocation);
void observe_departed(const struct departure *);
void observe_stayed(const struct departure *);

void observe_explicit_free(struct pool_scope *, const void *allocation);

/* Also wanted for --skip alone, since the loader's frees tell of unloading. */
void observe_heap_free(const void *allocation, uintptr_t caller);

/* What rounding adds to a size to make its room. The bits that it then drops are kept as a note. */
#define OBSERVED_ROUNDING (sizeof(struct chunk) + ALLOCATION_ALIGNMENT - 1)

static inline uint32_t observed_odd_bytes(size_t size)
{
    return (size + OBSERVED_ROUNDING) & CHUNK_ODD_MASK;
}

/* The size that an observed, pooled allocation was asked to have. */
static inline size_t observed_size(const void *allocation)
{
    uint32_t word = load_relaxed(&chunk_of(allocation)->word);
    return word & CHUNK_SIZE_MASK ? (word & (CHUNK_SIZE_MASK | CHUNK_ODD_MASK)) - OBSERVED_ROUNDING
                                  : pool_usable_size(allocation);
}

/* As thread_set_busy, for the two below, which cannot nest. */
ALWAYS_INLINE void observe_set_counting(bool counting)
{
    atomic_signal_fence(memory_order_seq_cst);
    thread.counting = counting;
    atomic_signal_fence(memory_order_seq_cst);
}

ALWAYS_INLINE bool observe_take(struct pool_scope *scope, size_t size, struct site site,
                                void **allocation)
{
    uint32_t key = site_key(site, scope->depth_mask);
    if (unlikely(site_slot(scope->sites, key) != site.caller) ||
        !lane_advance(&scope->pool.chains[POOL_OWN].lanes[0], chain_room(size), allocation))
        return false;
    struct chunk *chunk = chunk_of(*allocation);
    store_relaxed(&chunk->word, (uint32_t)(size + OBSERVED_ROUNDING + CHUNK_LIVE + CHUNK_COUNTED));
    chunk->tag = key;
    scope->pool.served++;
    sampler_pass(&thread.sampler, size);
    request_count_alloc(scope->request, size);
    return true;
}

/* The fast path of a sampled profile: a pooled allocation that gets no stack. */
ALWAYS_INLINE bool observe_alloc_fast(size_t size, struct site site, void **allocation)
{
    if (unlikely(size - 1 >= CHAIN_ALLOCATION_MAX || !sampler_would_pass(&thread.sampler, size)))
        return false;
    observe_set_counting(true);
    struct pool_scope *scope = thread.profiled;
    bool served = likely(scope) && observe_take(scope, size, site, allocation);
    observe_set_counting(false);
    return served;
}

/* And of its free. `emptied` is as for block_free. */
ALWAYS_INLINE bool observe_free_fast(void *allocation, bool *emptied)
{
    observe_set_counting(true);
    struct pool_scope *scope = thread.profiled;
    struct span *span = span_of(allocation);
    struct chunk *chunk = chunk_of(allocation);
    uint32_t rounded = 0;
    bool freed =
        likely(scope) && likely(load_folded(&span->owner) == scope_pool(scope)) &&
        likely((rounded = load_relaxed(&chunk->word) - (CHUNK_LIVE + CHUNK_COUNTED)) <= UINT16_MAX);
    if (freed) {
        request_count_free(scope->request, rounded - OBSERVED_ROUNDING);
        *emptied = block_free(span, chunk, rounded & CHUNK_SIZE_MASK);
    }
    observe_set_counting(false);
    return freed;
}

#endif
