/*
 * Shows allocations to the profiler and to --check. While either is on, the plain fast paths are
 * shut, so they cost nothing when it is off. Call these with the thread busy, but for the inline
 * two.
 */
#ifndef SCOPE_OBSERVE_H
#define SCOPE_OBSERVE_H

#include "profile/request.h"
#include "scope/scope.h"

/* Notes in an observed chunk. */
#define CHUNK_SLACK_MASK (0x0fU << CHUNK_NOTES_SHIFT) /* usable bytes that were not asked for */
#define CHUNK_COUNTED (0x40U << CHUNK_NOTES_SHIFT)    /* in its pool's request, with no trace */
#define CHUNK_TRACED (0x80U << CHUNK_NOTES_SHIFT)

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

/* The size that an observed, pooled allocation was asked to have. */
static inline size_t observed_size(const void *allocation)
{
    uint32_t word = load_relaxed(&chunk_of(allocation)->word);
    return pool_usable_size(allocation) - ((word & CHUNK_SLACK_MASK) >> CHUNK_NOTES_SHIFT);
}

/* The fast path of a sampled profile: a pooled allocation that gets no stack. */
ALWAYS_INLINE bool observe_alloc_fast(size_t size, struct site site, void **allocation)
{
    if (unlikely(!sampler_would_pass(&thread.sampler, size) || size > CHAIN_ALLOCATION_MAX ||
                 thread.busy))
        return false;
    thread_set_busy();
    struct pool_scope *scope = thread.current;
    bool served = false;
    if (likely(scope && scope->request)) {
        uint32_t key = site_key(site, scope->depth_mask);
        uint32_t slack = (uint32_t)(chain_room(size) - sizeof(struct chunk) - size)
                         << CHUNK_NOTES_SHIFT;
        served = likely(site_slot(scope->sites, key) == site.caller) &&
                 lane_take(&scope->pool.chains[POOL_OWN].lanes[0], size,
                           CHUNK_LIVE + CHUNK_COUNTED + slack, allocation);
        if (likely(served)) {
            chunk_of(*allocation)->tag = key;
            scope->pool.served++;
            sampler_pass(&thread.sampler, size);
            request_count_alloc(scope->request, size);
        }
    }
    thread_clear_busy();
    return served;
}

/* And of its free. `emptied` is as for block_free. */
ALWAYS_INLINE bool observe_free_fast(void *allocation, bool *emptied)
{
    if (unlikely(process.options.check))
        return false;
    thread_set_busy();
    struct pool_scope *scope = thread.current;
    struct span *span = span_of(allocation);
    struct chunk *chunk = chunk_of(allocation);
    uint32_t word = load_relaxed(&chunk->word);
    uint32_t room = (word & ~CHUNK_SLACK_MASK) - (CHUNK_LIVE + CHUNK_COUNTED);
    bool freed =
        scope && load_relaxed(&span->owner) == scope_pool(scope) && room <= CHUNK_SIZE_MASK;
    if (likely(freed)) {
        size_t slack = (word & CHUNK_SLACK_MASK) >> CHUNK_NOTES_SHIFT;
        request_count_free(scope->request, room - sizeof *chunk - slack);
        *emptied = block_free(span, chunk, room);
    }
    thread_clear_busy();
    return freed;
}

#endif
